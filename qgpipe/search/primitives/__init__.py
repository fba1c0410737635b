"""The vector, memory and system operations that the kernel is written in, as LLVM IR."""
