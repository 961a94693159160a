//! Mixtures by stick breaking, shaped so that a uniform point of the cube is a uniform mixture.

/// The parts at a point: one more than there are positions.
pub(super) fn shares(positions: &[f64], total: f64) -> Vec<f64> {
    let mut rest = total;
    let mut shares = Vec::with_capacity(positions.len() + 1);
    for (index, position) in positions.iter().enumerate() {
        let later = (positions.len() - index) as f64;
        let kept = rest * (1.0 - position.clamp(0.0, 1.0)).powf(later.recip());
        shares.push(rest - kept);
        rest = kept;
    }
    shares.push(rest);
    shares
}

/// The point for some parts, unless they are not a mixture of about this total.
pub(super) fn positions(shares: &[f64], total: f64) -> Option<Vec<f64>> {
    // Spreadsheets round, so thirds arrive as 0.33.
    let sum: f64 = shares.iter().sum();
    if shares.iter().any(|share| *share < 0.0) || (sum - total).abs() > 0.02 * total {
        return None;
    }
    let position = |index: usize| {
        let rest: f64 = shares[index..].iter().sum();
        let later = (shares.len() - 1 - index) as i32;
        if rest > 0.0 { 1.0 - (1.0 - shares[index] / rest).powi(later) } else { 0.5 }
    };
    Some((0..shares.len() - 1).map(position).collect())
}

/// The smallest share that is not 0, and the point at which the others have taken it over; `None` at a vertex.
pub(super) fn without_smallest(at: &[f64]) -> Option<(f64, Vec<f64>)> {
    let mut shares = shares(at, 1.0);
    let used: Vec<usize> = (0..shares.len()).filter(|&part| shares[part] > 0.0).collect();
    let smallest = crate::math::order::least_by(&used, |&&part| shares[part]).filter(|_| used.len() > 1)?;
    let share = std::mem::take(&mut shares[*smallest]);
    Some((share, positions(&shares, 1.0 - share)?))
}
