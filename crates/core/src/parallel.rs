//! Loops that use the current rayon pool under the `parallel` feature, and one thread without it.
//! For the polypitch crates only: not part of the stable API.

#[cfg(feature = "parallel")]
use rayon::prelude::*;

/// The number of threads that the loops here use.
pub fn threads() -> usize {
    #[cfg(feature = "parallel")]
    return rayon::current_num_threads();
    #[cfg(not(feature = "parallel"))]
    1
}

/// `work(0)` to `work(count - 1)`, in that order.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    #[cfg(feature = "parallel")]
    if count > 1 && threads() > 1 {
        return (0..count)
            .into_par_iter()
            .with_max_len(1)
            .map(work)
            .collect();
    }
    (0..count).map(work).collect()
}

/// Calls `work` with the index of each item and the item.
pub fn for_each_mut<T: Send>(items: &mut [T], work: impl Fn(usize, &mut T) + Send + Sync) {
    #[cfg(feature = "parallel")]
    if items.len() > 1 && threads() > 1 {
        return items
            .par_iter_mut()
            .with_max_len(1)
            .enumerate()
            .for_each(|(index, item)| work(index, item));
    }
    items
        .iter_mut()
        .enumerate()
        .for_each(|(index, item)| work(index, item));
}

/// Runs two jobs, side by side if a thread is free.
pub fn join<A: Send, B: Send>(
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    #[cfg(feature = "parallel")]
    if threads() > 1 {
        return rayon::join(a, b);
    }
    (a(), b())
}

/// Runs `here` on this thread, and `aside` on another if one is free, or else afterwards.
pub fn beside<T>(aside: impl FnOnce() + Send, here: impl FnOnce() -> T) -> T {
    #[cfg(feature = "parallel")]
    if threads() > 1 {
        return rayon::in_place_scope(|scope| {
            scope.spawn(|_| aside());
            here()
        });
    }
    let result = here();
    aside();
    result
}
