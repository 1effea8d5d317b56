//! The `xcapd` command.

/// It asks for huge pages, which keeps the cost of a NOTIFY flat up to a million subscriptions.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    xcapd::run()
}
