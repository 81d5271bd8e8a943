//! How the command fails.

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::Mutex;
use std::{fmt, io};

pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Result<T> = std::result::Result<T, Failure>;

/// The arguments contradict each other, whatever the files hold.
#[derive(Debug)]
struct Usage(String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// An error in the arguments, which exits with status 2.
pub(crate) fn usage(message: impl ToString) -> Failure {
    Box::new(Usage(message.to_string()))
}

pub(crate) fn status(error: &Failure) -> ExitCode {
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}

/// Whether the reader of our output went away, as `head` does.
pub(crate) fn is_closed_pipe(error: &Failure) -> bool {
    let system = match error.downcast_ref().map(polypitch::io::Error::without_path) {
        Some(polypitch::io::Error::Io(system)) => Some(system),
        _ => error.downcast_ref::<io::Error>(),
    };
    system.is_some_and(|system| system.kind() == io::ErrorKind::BrokenPipe)
}

/// Turns a panic into an error, so that a bug met in one file does not end a batch.
pub(crate) fn contain<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    static PLACE: Mutex<String> = Mutex::new(String::new());
    // The hook prints nothing, since the library catches the panics of third-party decoders.
    panic::set_hook(Box::new(|panic| {
        if let (Ok(mut place), Some(location)) = (PLACE.lock(), panic.location()) {
            let text = panic.payload().downcast_ref::<String>().map(String::as_str);
            let text = text.or_else(|| panic.payload().downcast_ref::<&str>().copied());
            *place = format!("{} at {location}", text.unwrap_or("a panic"));
        }
    }));
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        let place = PLACE.lock().map(|place| place.clone()).unwrap_or_default();
        Err(format!("internal error, which is a bug in polypitch: {place}").into())
    })
}
