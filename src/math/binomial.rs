//! The exact interval of a chance, from a count of successes (Clopper and Pearson, 1934).

/// The chance of at most so many events in so many tries.
fn at_most(events: usize, tries: usize, chance: f64) -> f64 {
    let (mut log_term, mut total) = (tries as f64 * (-chance).ln_1p(), 0.0);
    for count in 0..=events {
        total += log_term.exp();
        log_term += ((tries - count) as f64 / (count + 1) as f64 * chance / (1.0 - chance)).ln();
    }
    total
}

fn upper_end(events: usize, tries: usize) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    for _ in (0..45).filter(|_| events < tries) {
        let middle = (low + high) / 2.0;
        if at_most(events, tries, middle) > 0.025 { low = middle } else { high = middle }
    }
    high
}

/// The 95% interval.
pub(crate) fn interval(successes: usize, tries: usize) -> (f64, f64) {
    (1.0 - upper_end(tries - successes, tries), upper_end(successes, tries))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::assert_close;

    #[test]
    fn the_ends_match_the_quantiles_of_the_beta_distribution() {
        assert_close(interval(10, 10).0, 0.025f64.powf(0.1), 1e-9);
        assert_close(interval(5, 10).0, 0.187_086, 1e-5);
        assert_close(interval(5, 10).1, 0.812_914, 1e-5);
        assert_eq!((interval(0, 2000).0, interval(2000, 2000).1), (0.0, 1.0));
    }
}
