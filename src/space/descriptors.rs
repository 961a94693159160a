//! The properties of a table's rows as numbers for a model, and whether they make the rows a series of sizes.

use ndarray::Array2;

use crate::math::order::ascending;
use crate::math::vector::dot;

/// The least rank correlation between a column in the order of the sizes and that column sorted. It lets a few rows
/// step back, as the thickness of a web does in a real series of beams.
const MIN_AGREEMENT: f64 = 0.95;
/// In a series of sizes, at least this share of the rows differ from the row before.
const MIN_DISTINCT: f64 = 0.9;

/// A row of numbers for each row of a table. Each column has the mean 0, and the mean squared length of a row is 1.
/// Each feature has one column or more, which are finite and not constant, and all features weigh the same.
pub(crate) fn descriptors(features: &[Vec<Vec<f64>>]) -> Array2<f64> {
    let mut matrix = Array2::zeros((features[0][0].len(), features.iter().map(Vec::len).sum()));
    let shares =
        features.iter().flat_map(|columns| columns.iter().map(|column| (column, features.len() * columns.len())));
    for (mut entries, (column, parts)) in matrix.columns_mut().into_iter().zip(shares) {
        let scale = (parts as f64).sqrt().recip();
        entries.iter_mut().zip(standardized(column)).for_each(|(entry, z)| *entry = scale * z);
    }
    matrix
}

/// With the mean 0 and the variance 1.
pub(crate) fn standardized(column: &[f64]) -> Vec<f64> {
    // The squares of very large or very small numbers would leave the range of floating point.
    let largest = column.iter().fold(f64::MIN_POSITIVE, |largest, x| x.abs().max(largest));
    let mean = column.iter().map(|x| x / largest).sum::<f64>() / column.len() as f64;
    let mut centred: Vec<f64> = column.iter().map(|x| x / largest - mean).collect();
    let sd = (dot(&centred, &centred) / column.len() as f64).sqrt().max(f64::MIN_POSITIVE);
    centred.iter_mut().for_each(|x| *x /= sd);
    centred
}

/// Standardized ranks. Equal numbers share the mean of theirs.
pub(crate) fn ranks(column: &[f64]) -> Vec<f64> {
    let (mut ranks, mut below) = (vec![0.0; column.len()], 0);
    for tied in ascending(column).chunk_by(|&a, &b| column[a] == column[b]) {
        tied.iter().for_each(|&row| ranks[row] = below as f64 + tied.len() as f64 / 2.0);
        below += tied.len();
    }
    standardized(&ranks)
}

/// The rows from the smallest by the first column to the largest, if all columns rise or fall together.
pub(crate) fn as_sizes(columns: &[&[f64]]) -> Option<Vec<usize>> {
    let first = ranks(columns.first()?);
    let count = first.len() as f64;
    let mut aligned = Vec::new();
    for column in columns {
        let ranks = ranks(column);
        let correlation = dot(&ranks, &first) / count;
        // Most tables are no series, which shows here without ranking all their columns.
        if correlation.abs() < 0.3 {
            return None;
        }
        aligned.push(ranks.into_iter().map(|rank| rank * correlation.signum()).collect::<Vec<f64>>());
    }
    let size: Vec<f64> = (0..first.len()).map(|row| aligned.iter().map(|ranks| ranks[row]).sum()).collect();
    let order = ascending(&size);
    let agrees = |ranks: &Vec<f64>| {
        let products = order.iter().zip(ascending(ranks)).map(|(&row, sorted)| ranks[row] * ranks[sorted]);
        products.sum::<f64>() / count >= MIN_AGREEMENT
    };
    let distinct = order.chunk_by(|&a, &b| size[a] == size[b]).count();
    (order.len() > 2 && distinct as f64 >= MIN_DISTINCT * count && aligned.iter().all(agrees)).then_some(order)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_in_any_units_give_the_same_descriptors() {
        let of = |unit: f64| descriptors(&[vec![vec![unit, 3.0 * unit]], vec![vec![7.0, -1.0]]]);
        for unit in [1e-300, 1.0, 1e300] {
            let half = 0.5f64.sqrt();
            assert!(of(unit).iter().zip([-half, half, half, -half]).all(|(a, b)| (a - b).abs() < 1e-12));
        }
    }

    #[test]
    fn only_columns_that_go_together_are_sizes() {
        let (height, falling, stepped) = ([3.0, 1.0, 4.0, 2.0], [0.2, 0.9, 0.1, 0.5], [9.0, 5.0, 9.0, 5.0]);
        assert_eq!(as_sizes(&[&height, &falling, &stepped]), Some(vec![1, 3, 0, 2]));
        // Two diameters, each with two walls.
        assert_eq!(as_sizes(&[&[1.0, 1.0, 2.0, 2.0], &[0.1, 0.3, 0.2, 0.4]]), None);
        assert_eq!(as_sizes(&[&stepped]), None);
    }
}
