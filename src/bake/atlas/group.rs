//! Grouping: textures into groups of about equal area, one for each atlas.
//!
//! The papers fill groups from a list sorted by size. That gives the first atlas nothing but large
//! textures, which pack badly, so here the large ones are dealt into one hand a group. The small ones
//! follow by colour: deep mip levels mix them with their neighbours, which then makes no specks.

use glam::Vec3;

use crate::math::Bounds;
use crate::support::sort;

/// The ratio of areas at which the bisection stops: far below what packing wastes. Empirical.
const PRECISION: f64 = 1.001;

/// A class from 1 to `count` for each of the `small` textures, by median cut: those of a class are
/// alike in colour, and each class has about the same area. The other textures get 0.
pub(super) fn color_classes(
    mut small: Vec<usize>,
    colors: &[Vec3],
    areas: &[f32],
    count: usize,
) -> Vec<u32> {
    let mut classes = vec![0; areas.len()];
    let mut waiting = vec![(&mut small[..], 1, count)];
    while let Some((members, first, count)) = waiting.pop() {
        if count == 1 || members.len() < 2 {
            members.iter().for_each(|&member| classes[member] = first as u32);
            continue;
        }
        let channel =
            Bounds::of(members.iter().map(|&member| colors[member])).size().max_position();
        sort::by(members, |&a, &b| colors[a][channel].total_cmp(&colors[b][channel]));
        let (area, lower) = (|&member: &usize| f64::from(areas[member]), count / 2);
        let mut left = members.iter().map(area).sum::<f64>() * lower as f64 / count as f64;
        let cut = members.iter().take_while(|member| {
            left -= area(member);
            left > 0.0
        });
        let cut = cut.count();
        let (low, high) = members.split_at_mut(cut);
        waiting.extend([(low, first, lower), (high, first + lower, count - lower)]);
    }
    classes
}

/// At most `count` groups of indices into `areas`, whose [`color_classes`] are given. Those that
/// `go_first` fill the first groups.
pub(super) fn group(
    areas: &[f32],
    classes: &[u32],
    go_first: impl Fn(usize) -> bool,
    count: usize,
) -> Vec<Vec<usize>> {
    let mut sorted: Vec<usize> = (0..areas.len()).collect();
    sort::by(&mut sorted, |&a, &b| classes[a].cmp(&classes[b]).then(areas[b].total_cmp(&areas[a])));
    let (large, small) = sorted.split_at(sorted.partition_point(|&index| classes[index] == 0));
    let total: f64 = areas.iter().map(|&area| f64::from(area)).sum();
    let (mut order, mut small, mut dealt) = (Vec::new(), small.iter(), 0.0);
    for hand in 0..count {
        let mut own = large.iter().skip(hand).step_by(count);
        let share = total * (hand + 1) as f64 / count as f64;
        while let Some(&index) = own.next().or_else(|| (dealt < share).then(|| small.next())?) {
            order.push(index);
            dealt += f64::from(areas[index]);
        }
    }
    order.extend(small);
    sort::by_key(&mut order, |&index| !go_first(index));

    // The count of groups F(A) falls as their area A grows: solve F(A) = count by bisection.
    let (mut too_small, mut enough) = (total / count as f64, total * PRECISION);
    while enough > too_small * PRECISION {
        let middle = (too_small * enough).sqrt();
        match fill(areas, &order, middle, count) {
            Some(_) => enough = middle,
            None => too_small = middle,
        }
    }
    fill(areas, &order, enough, count).unwrap_or_else(|| vec![order])
}

/// Fills groups up to `limit`, trying later textures when the next does not fit.
fn fill(areas: &[f32], order: &[usize], limit: f64, count: usize) -> Option<Vec<Vec<usize>>> {
    let mut left = order.to_vec();
    let mut groups = Vec::new();
    while !left.is_empty() && groups.len() < count {
        let mut filled = 0.0;
        let fits = |index: &mut usize| {
            let area = f64::from(areas[*index]);
            let fits = filled == 0.0 || filled + area <= limit;
            filled += if fits { area } else { 0.0 };
            fits
        };
        groups.push(left.extract_if(.., fits).collect());
    }
    left.is_empty().then_some(groups)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_come_out_equal_and_hold_everything_once() {
        let areas: Vec<f32> = (1..=500).map(|i| (i * i % 977 + 4) as f32).collect();
        let classes: Vec<u32> = (0..500).map(|i| i % 5).collect();
        let groups = group(&areas, &classes, |index| index < 10, 7);
        let sums: Vec<f32> = groups.iter().map(|g| g.iter().map(|&i| areas[i]).sum()).collect();
        let mean = areas.iter().sum::<f32>() / 7.0;
        assert_eq!(sums.len(), 7);
        assert!(sums.iter().all(|sum| (sum / mean - 1.0).abs() < 0.03), "{sums:?}");
        assert!((0..10).all(|index| groups[0].contains(&index)));
        let mut all = groups.concat();
        all.sort_unstable();
        assert!(all.into_iter().eq(0..500));
    }
}
