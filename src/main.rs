//! The `xcapd` command.

/// The system allocator took 7% of the CPU time of a million subscriptions.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    xcapd::run()
}
