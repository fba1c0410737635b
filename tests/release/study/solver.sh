#!/bin/sh
# Notes each call. With a third argument, it never ends on a seed that divides by 3.
echo "$2" >> calls
while [ -n "$3" ] && [ $(($2 % 3)) = 0 ]; do :; done
echo "steps $(($2 % 97))"
exit 10
