//! Gauss-Legendre quadrature, from the eigenvectors of its recurrence (Golub and Welsch, 1969).

use ndarray::Array2;

use super::linalg::eigen;

/// Nodes in [0, 1] from the least up, with weights that add up to 1.
pub(crate) fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    let entry = |(row, column): (usize, usize)| {
        let order = row.max(column) as f64;
        if row.abs_diff(column) == 1 { order / (4.0 * order * order - 1.0).sqrt() } else { 0.0 }
    };
    let Some((nodes, vectors)) = eigen(&Array2::from_shape_fn((count, count), entry)) else { return vec![(0.5, 1.0)] };
    nodes.iter().zip(vectors.row(0)).map(|(node, first)| (0.5 + 0.5 * node, first * first)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn eight_nodes_integrate_powers_up_to_fifteen() {
        for power in 0..=15 {
            let sum: f64 = super::gauss_legendre(8).iter().map(|(x, weight)| weight * x.powi(power)).sum();
            assert!((sum - 1.0 / f64::from(power + 1)).abs() < 1e-13, "{power}");
        }
    }
}
