//! Ranks and quantiles.

/// The indices of the values, from the lowest value up. Ties keep their order.
pub(crate) fn ascending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    order
}

/// The first `count` of `ascending`, without sorting the rest.
pub(crate) fn lowest(values: &[f64], count: usize) -> Vec<usize> {
    let compare = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]).then(a.cmp(b));
    let mut order: Vec<usize> = (0..values.len()).collect();
    if count < order.len() {
        order.select_nth_unstable_by(count, compare);
        order.truncate(count);
    }
    order.sort_unstable_by(compare);
    order
}

/// The least value; infinity if there is none.
pub(crate) fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// The greatest value; minus infinity if there is none.
pub(crate) fn greatest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// The item with the least key, the first among equals.
pub(crate) fn least_by<T>(items: impl IntoIterator<Item = T>, mut key: impl FnMut(&T) -> f64) -> Option<T> {
    let keyed = items.into_iter().map(|item| (key(&item), item)).filter(|(key, _)| !key.is_nan());
    keyed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, item)| item)
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let (count, middle) = (values.len(), values.len() / 2);
    (count > 0).then(|| {
        let (below, &mut upper, _) = values.select_nth_unstable_by(middle, f64::total_cmp);
        if count % 2 == 1 { upper } else { greatest(below.iter().copied()) / 2.0 + upper / 2.0 }
    })
}
