#!/bin/sh
# A one-node Slurm that lives until stdin closes, with all of its files in the folder $1.
# Start it under `unshare --net --mount --uts`: it sees only a loopback of its own.
set -eu
unset SLURM_CONF # the other tests point it at nothing
home=$1

stop() {
    timeout 5 scancel --me 2>/dev/null || true
    for _ in $(seq 100); do
        [ -n "$(timeout 5 squeue --noheader 2>/dev/null)" ] || break
        sleep 0.2
    done
    for daemon in slurmd slurmctld munged; do
        pid=$(cat "$home/$daemon.pid" 2>/dev/null) || continue
        kill "$pid" || continue
        for _ in $(seq 100); do
            [ -e "/proc/$pid/exe" ] || continue 2
            sleep 0.1
        done
        kill -9 "$pid"
    done
}

hostname node
echo "127.0.0.1 localhost node" > "$home/hosts"
mount --bind "$home/hosts" /etc/hosts
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, no name resolves
mkdir "$home/etc" "$home/state" "$home/spool"
mount --bind "$home/etc" /etc/slurm  # the executor drops SLURM_CONF

echo CgroupPlugin=cgroup/v1 > /etc/slurm/cgroup.conf
cat > /etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=node(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
MinJobAge=43200
KillWait=2
NodeName=node NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

trap stop EXIT
trap exit INT TERM
(umask 077 && head -c 128 /dev/urandom > "$home/munge.key")
munged --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munged.pid" --log-file="$home/munged.log" --seed-file="$home/munged.seed"
slurmctld
slurmd

for _ in $(seq 60); do
    if [ "$(timeout 1 sinfo --noheader --format=%T)" = idle ]; then
        echo ready
        cat > /dev/null
        exit
    fi
    sleep 1
done
exit 1
