/// The seed for a test's random choices: `usual`, unless `MEMLARK_SEED` is a number or `random`.
/// It is printed, so that a failure can be repeated.
pub(crate) fn seed(usual: u64) -> u64 {
    use std::hash::{BuildHasher, RandomState};

    let seed = match std::env::var("MEMLARK_SEED").as_deref() {
        Err(_) => usual,
        Ok("random") => RandomState::new().hash_one(()) >> 32,
        Ok(number) => number.parse().expect("MEMLARK_SEED is a number or random"),
    };
    println!("MEMLARK_SEED={seed}");
    seed
}
