//! Draws ratio against speed as an SVG, from the table of heats.

use std::fmt::Write;

const PANEL: (f64, f64) = (400.0, 300.0);
const LEFT: f64 = 50.0;
const TOP: f64 = 44.0;
/// The start of each series' commands, its name and its colour.
const SERIES: [(&str, &str, &str); 6] = [
    ("sarz -", "sarz", "#d1330f"),
    ("sarz --max", "sarz --max", "#8e24aa"),
    ("zstd", "zstd", "#1565c0"),
    ("xz", "xz", "#2e7d32"),
    ("bzip3", "bzip3", "#8d6e00"),
    ("pigz", "pigz", "#616161"),
];

/// The series of a command, and the level to write beside its point.
fn classify(command: &str) -> Option<(usize, &str)> {
    let level = command
        .split(' ')
        .filter_map(|word| word.strip_prefix('-'))
        .find(|level| level.parse::<u32>().is_ok());
    let series = SERIES.iter().rposition(|series| command.starts_with(series.0))?;
    let is_variant = command.ends_with("-T1") || series == 0 && command.starts_with("sarz --");
    (!is_variant).then_some((series, level.unwrap_or("")))
}

/// Two panels, compressing and decoding, from the first table of heats in `markdown`.
pub fn draw(markdown: &str) -> String {
    let (width, height) = (2.0 * (LEFT + PANEL.0) + 20.0, TOP + PANEL.1 + 48.0);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='white'/>\n"
    );
    let rows = markdown.lines().skip_while(|line| !line.contains("| pack MB/s |"));
    let rows: Vec<_> = rows.take_while(|line| line.starts_with('|')).collect();
    let shown = SERIES
        .iter()
        .filter(|series| rows.iter().any(|row| row.starts_with(&format!("| `{}", series.0))));
    for (index, (_, name, colour)) in shown.enumerate() {
        let x = 190 + 100 * index;
        _ = writeln!(
            svg,
            "<circle cx='{x}' cy='18' r='4' fill='{colour}'/><text x='{}' y='22'>{name}</text>",
            x + 9
        );
    }
    for (index, (title, column)) in [("compress", 4), ("decompress", 7)].into_iter().enumerate() {
        let point = |line| {
            let cells: Vec<_> = str::split(line, '|').map(str::trim).collect();
            let number = |index: usize| cells.get(index)?.split(' ').next()?.parse::<f64>().ok();
            Some((classify(cells[1].trim_matches('`'))?, number(column)?.log10(), number(3)?))
        };
        let points: Vec<_> = rows.iter().copied().filter_map(point).collect();
        _ = writeln!(
            svg,
            "<g transform='translate({}, {TOP})'>{}</g>",
            LEFT + index as f64 * (LEFT + PANEL.0),
            panel(title, &points)
        );
    }
    svg + "</svg>\n"
}

/// Points are a series and a label, the logarithm of a speed, and a ratio.
fn panel(title: &str, points: &[((usize, &str), f64, f64)]) -> String {
    let span = |values: Vec<f64>| {
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| {
            (low.min(value - 0.2), high.max(value + 0.2))
        })
    };
    let (speeds, ratios) = (
        span(points.iter().map(|point| point.1).collect()),
        span(points.iter().map(|point| point.2).collect()),
    );
    let x = |speed: f64| (speed - speeds.0) / (speeds.1 - speeds.0) * PANEL.0;
    let y = |ratio: f64| (ratios.1 - ratio) / (ratios.1 - ratios.0) * PANEL.1;
    let (mut svg, (width, height)) = (String::new(), PANEL);
    for speed in [0.1f64, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0, 10_000.0] {
        let at = x(speed.log10());
        if (0.0..=width).contains(&at) {
            _ = writeln!(
                svg,
                "<path d='M{at:.1} 0V{height}' stroke='#ddd'/><text x='{at:.1}' y='{}' text-anchor='middle'>{speed}</text>",
                height + 16.0
            );
        }
    }
    let step = ((ratios.1 - ratios.0) / 4.0).ceil() / 2.0;
    for ratio in (0..)
        .map(|tick| f64::from(tick) * step)
        .take_while(|&ratio| ratio < ratios.1)
        .filter(|&ratio| ratio > ratios.0)
    {
        _ = writeln!(
            svg,
            "<path d='M0 {0:.1}H{width}' stroke='#ddd'/><text x='-6' y='{0:.1}' dy='4' text-anchor='end'>{ratio:.1}</text>",
            y(ratio)
        );
    }
    _ = writeln!(
        svg,
        "<rect width='{width}' height='{height}' fill='none' stroke='#888'/><text x='6' y='16'>ratio</text>"
    );
    _ = writeln!(
        svg,
        "<text x='{}' y='{}' text-anchor='middle'>{title}, MB/s, two threads</text>",
        width / 2.0,
        height + 36.0
    );
    for (series, (_, _, colour)) in SERIES.iter().enumerate() {
        let own = || {
            points
                .iter()
                .filter(|point| point.0.0 == series)
                .map(|&((_, label), speed, ratio)| (label, x(speed), y(ratio)))
        };
        let line: Vec<_> = own().map(|(_, x, y)| format!("{x:.1},{y:.1}")).collect();
        _ = writeln!(svg, "<polyline points='{}' fill='none' stroke='{colour}'/>", line.join(" "));
        let (shift, anchor) = if series == 0 { (7, "start") } else { (-7, "end") };
        for (label, x, y) in own() {
            _ = write!(svg, "<circle cx='{x:.1}' cy='{y:.1}' r='3.5' fill='{colour}'/>");
            _ = writeln!(
                svg,
                "<text x='{x:.1}' y='{y:.1}' dx='{shift}' dy='{}' text-anchor='{anchor}' fill='{colour}' font-size='11'>{label}</text>",
                3 - shift / 2
            );
        }
    }
    svg
}
