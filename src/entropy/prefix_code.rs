//! Length-limited prefix codes, shared by the fast codec and DEFLATE.

/// The largest alphabet: DEFLATE's literals and lengths.
const MAX_SYMBOLS: usize = 288;

/// Sets the code length of each symbol, at most `limit`; zero for those that never occur.
/// A lone symbol gets one bit.
pub fn build_lengths(counts: &[u32], limit: u8, lengths: &mut [u8]) {
    build_lengths_with(package_merge, counts, limit, lengths);
}

/// The same in less time, for a code that may be a little longer than the best.
pub fn build_lengths_quickly(counts: &[u32], limit: u8, lengths: &mut [u8]) {
    build_lengths_with(
        |weights, limit, depths| flatten(limit, &mut depths[..weights.len()]),
        counts,
        limit,
        lengths,
    );
}

/// `shorten` is given ascending weights whose depths in Huffman's tree pass the limit.
fn build_lengths_with(
    shorten: fn(&[u32], u8, &mut [u8]),
    counts: &[u32],
    limit: u8,
    lengths: &mut [u8],
) {
    let mut keys = [0u64; MAX_SYMBOLS];
    let mut used = 0;
    for (symbol, &count) in counts.iter().enumerate() {
        keys[used] = u64::from(count) << 16 | symbol as u64;
        used += usize::from(count > 0);
    }
    let keys = &mut keys[..used];
    keys.sort_unstable();
    let mut weights = [0; MAX_SYMBOLS];
    for (weight, key) in weights.iter_mut().zip(keys.iter()) {
        *weight = (key >> 16) as u32;
    }
    let mut depths = [1; MAX_SYMBOLS];
    if used > 2 {
        huffman_depths(&weights[..used], &mut depths);
        if depths[0] > limit {
            shorten(&weights[..used], limit, &mut depths);
        }
    }
    lengths.fill(0);
    for (key, depth) in keys.iter().zip(depths) {
        lengths[usize::from(*key as u16)] = depth;
    }
}

/// Huffman's algorithm on ascending weights, with one queue for leaves and one for inner nodes.
fn huffman_depths(weights: &[u32], depths: &mut [u8]) {
    let leaves = weights.len();
    let (mut sums, mut parents) = ([u32::MAX; MAX_SYMBOLS], [0u16; 2 * MAX_SYMBOLS]);
    let (mut leaf, mut inner) = (0, 0);
    for node in 0..leaves - 1 {
        let mut sum = 0;
        for _ in 0..2 {
            let weight = weights.get(leaf).copied().unwrap_or(u32::MAX);
            let is_leaf = weight <= sums[inner];
            sum += weight.min(sums[inner]);
            parents[if is_leaf { leaf } else { leaves + inner }] = node as u16;
            leaf += usize::from(is_leaf);
            inner += usize::from(!is_leaf);
        }
        sums[node] = sum;
    }
    let mut inner_depths = [0; MAX_SYMBOLS];
    for node in (0..leaves - 2).rev() {
        inner_depths[node] = inner_depths[usize::from(parents[leaves + node])] + 1;
    }
    for (depth, &parent) in depths.iter_mut().zip(&parents[..leaves]) {
        *depth = inner_depths[usize::from(parent)] + 1;
    }
}

/// Cuts descending `depths` to `limit`, and makes room for that by moving the deepest other words down.
fn flatten(limit: u8, depths: &mut [u8]) {
    let (limit, mut counts) = (usize::from(limit), [0usize; 16]);
    depths.iter().for_each(|&depth| counts[limit.min(depth.into())] += 1);
    let space: usize = (1..=limit).map(|depth| counts[depth] << (limit - depth)).sum();
    for _ in 1 << limit..space {
        let split =
            (1..limit).rfind(|&depth| counts[depth] > 0).expect("the alphabet fits the limit");
        counts[split] -= 1;
        counts[split + 1] += 2;
        counts[limit] -= 1;
    }
    let mut rest = depths;
    for depth in (1..=limit).rev() {
        let own;
        (own, rest) = rest.split_at_mut(counts[depth]);
        own.fill(depth as u8);
    }
}

/// The best code within `limit` bits for ascending weights (Larmore and Hirschberg).
fn package_merge(weights: &[u32], limit: u8, depths: &mut [u8]) {
    let wanted = 2 * weights.len() - 2;
    let mut leaves = [u32::MAX; MAX_SYMBOLS + 1];
    leaves[..weights.len()].copy_from_slice(weights);
    // For each level and each prefix of its merged list: how many of the items are leaves.
    let mut leaves_in = [[0u16; 2 * MAX_SYMBOLS]; 15];
    let mut packages = [u32::MAX; MAX_SYMBOLS + 1];
    for level in &mut leaves_in[..limit.into()] {
        let mut merged = [u32::MAX; 2 * MAX_SYMBOLS];
        let mut leaf = 0;
        for item in 0..wanted {
            let package = packages[(item - leaf).min(MAX_SYMBOLS)];
            merged[item] = leaves[leaf].min(package);
            leaf += usize::from(leaves[leaf] <= package && leaf < weights.len());
            level[item + 1] = leaf as u16;
        }
        for (package, pair) in packages.iter_mut().zip(merged[..wanted].as_chunks::<2>().0) {
            *package = pair[0].saturating_add(pair[1]);
        }
    }
    depths.fill(0);
    let mut taken = wanted;
    for level in leaves_in[..limit.into()].iter().rev() {
        let leaves = usize::from(level[taken]);
        depths[..leaves].iter_mut().for_each(|depth| *depth += 1);
        taken = 2 * (taken - leaves);
    }
}

/// The canonical code for these lengths, each word reversed so that it is written low bit first.
pub fn build_codes(lengths: &[u8], codes: &mut [u16]) {
    let mut next = [0u32; 17];
    for &length in lengths.iter().filter(|&&length| length > 0) {
        next[usize::from(length) + 1] += 1;
    }
    for length in 2..next.len() {
        next[length] = (next[length - 1] + next[length]) << 1;
    }
    for (code, &length) in codes.iter_mut().zip(lengths).filter(|(_, length)| **length > 0) {
        *code = (next[usize::from(length)] as u16).reverse_bits() >> (16 - length);
        next[usize::from(length)] += 1;
    }
}

/// The bits that symbols with these counts take under these lengths.
pub fn coded_bits(counts: &[u32], lengths: &[u8]) -> usize {
    counts.iter().zip(lengths).map(|(&count, &length)| count as usize * usize::from(length)).sum()
}
