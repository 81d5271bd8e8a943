//! The `polypitch` command: arguments, batches, progress and messages. It holds no algorithm.
//!
//! Each method has one small wiring file. Its `prepare` reads the [`Options`] that the method uses
//! and returns a closure that does the work. Any option that nobody read is then refused.

mod abrupt;
mod analysis;
mod arguments;
mod batch;
mod choices;
mod console;
mod events;
mod failure;
mod guard;
mod inputs;
mod job;
mod kind;
mod live;
mod options;
mod output;
mod pitches;
mod score;
mod separate;
mod track;
mod train;

use std::process::ExitCode;

use choices::Subcommand;
use clap::ValueEnum;
use console::Console;
use failure::Result;
use options::Options;

fn main() -> ExitCode {
    keep_freed_memory();
    let mut matches = arguments::command().get_matches();
    let Some((subcommand, matches)) = matches.remove_subcommand() else {
        return ExitCode::FAILURE;
    };
    let Ok(subcommand) = Subcommand::from_str(&subcommand, false) else {
        return ExitCode::FAILURE;
    };
    let options = Options::new(subcommand, matches);
    let console = Console::new(options.quiet());
    match failure::contain(|| run(subcommand, &options, &console)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if failure::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            console.error(&error);
            failure::status(&error)
        }
    }
}

/// The GNU C library hands large blocks back to the system, and then pays to fault them in again,
/// unless it has seen a larger one freed. This one is never touched, and so costs nothing.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(31 << 20)));
}

fn run(subcommand: Subcommand, options: &Options, console: &Console) -> Result<()> {
    abrupt::watch_signals()?;
    rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads())
        .build_global()
        .map_err(|error| format!("the threads cannot start: {error}; try fewer --threads"))?;
    match subcommand {
        Subcommand::Track => track::run(options, console),
        Subcommand::Pitches => pitches::run(options, console),
        Subcommand::Separate => batch::separate(options, console, separate::prepare(options)?),
        Subcommand::Train => train::run(options, console),
        Subcommand::Score => score::run(options, console),
    }
}
