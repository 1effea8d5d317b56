//! CPU time against subscribers, on logarithmic axes, as SVG.

use std::ops::RangeInclusive;

use super::{launcher::ServerKind, line::thousands, testbed::Sample};
use crate::xml::Writer;

/// The workload whose samples are plotted.
pub(super) const UDP: &str = "UDP";
const PANELS: [(&str, &str); 2] = [
    ("subscribe", "CPU per new subscription, µs"),
    ("change", "CPU per NOTIFY of a change, µs"),
];
/// Told apart by most who are colour-blind.
const COLOURS: [&str; 3] = ["#0072b2", "#d55e00", "#666666"];
const TOP: f64 = 40.0;
const BOTTOM: f64 = 290.0;
const WIDTH: f64 = 320.0;

/// Whole powers of ten, laid between two coordinates.
struct Axis {
    decades: RangeInclusive<i32>,
    span: (f64, f64),
}

impl Axis {
    fn over(values: impl Iterator<Item = f64> + Clone, span: (f64, f64)) -> Self {
        let logarithms = values.map(f64::log10);
        let low = logarithms.clone().fold(f64::MAX, f64::min).floor() as i32;
        let high = logarithms.fold(f64::MIN, f64::max).ceil() as i32;
        Self {
            decades: low..=high.max(low + 1),
            span,
        }
    }

    fn at(&self, value: f64) -> f64 {
        let (low, high) = (*self.decades.start(), *self.decades.end());
        let share = (value.log10() - f64::from(low)) / f64::from(high - low);
        (self.span.0 + share * (self.span.1 - self.span.0)).round()
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let label = |value: f64| match value < 1.0 {
            true => value.to_string(),
            false => thousands(value as u32),
        };
        let values = self.decades.clone().map(|decade| 10_f64.powi(decade));
        values.map(move |value| (self.at(value), label(value)))
    }
}

pub(super) fn svg(samples: &[Sample]) -> Option<String> {
    let is_plotted = |sample: &&Sample| sample.workload == UDP && sample.cpu_us > 0.0;
    let mut points: Vec<_> = samples.iter().filter(is_plotted).collect();
    points.sort_by_key(|sample| sample.size);
    points.first()?;
    let mut svg = Writer::new();
    let root = [
        ("xmlns", "http://www.w3.org/2000/svg"),
        ("viewBox", "0 0 840 370"),
        ("font-family", "sans-serif"),
        ("font-size", "12"),
        ("text-anchor", "middle"),
    ];
    svg.start("svg", root).raw("\n");
    svg.element("title", [], "CPU time against subscribers");
    svg.empty(
        "rect",
        [("width", "840"), ("height", "370"), ("fill", "white")],
    );
    for ((phase, title), left) in PANELS.into_iter().zip([60.0, 470.0]) {
        panel(&mut svg, &points, phase, title, left);
    }
    for ((kind, colour), x) in ServerKind::ALL
        .iter()
        .zip(COLOURS)
        .zip([300.0, 420.0, 540.0])
    {
        if points.iter().any(|sample| sample.server == *kind) {
            let name = format!("● {kind}");
            text(&mut svg, (x, 356.0), &[("fill", colour)], &name);
        }
    }
    Some(svg.end("svg").raw("\n").finish())
}

fn panel(svg: &mut Writer, points: &[&Sample], phase: &str, title: &str, left: f64) {
    let (middle, right) = (left + WIDTH / 2.0, left + WIDTH);
    let across = Axis::over(points.iter().map(|s| s.size.into()), (left, right));
    let up = Axis::over(points.iter().map(|s| s.cpu_us), (BOTTOM, TOP));
    text(svg, (middle, 20.0), &[("font-size", "14")], title);
    text(svg, (middle, 328.0), &[], "subscribers");
    for (x, label) in across.ticks() {
        let path = format!("M{x} {TOP}V{BOTTOM}");
        svg.empty("path", [("d", &*path), ("stroke", "#ddd")]);
        text(svg, (x, 308.0), &[], &label);
    }
    for (y, label) in up.ticks() {
        let path = format!("M{left} {y}H{right}");
        svg.empty("path", [("d", &*path), ("stroke", "#ddd")]);
        text(
            svg,
            (left - 14.0, y + 4.0),
            &[("text-anchor", "end")],
            &label,
        );
    }
    for (kind, colour) in ServerKind::ALL.into_iter().zip(COLOURS) {
        let (mut line, fill) = (String::new(), ("fill", colour));
        let is_theirs = |s: &&&Sample| s.server == kind && s.outcome.phase == phase;
        for sample in points.iter().filter(is_theirs) {
            let (x, y) = (across.at(sample.size.into()), up.at(sample.cpu_us));
            // The bare responder's line runs just under xcapd's.
            let is_below = kind == ServerKind::Bare;
            let label_y = if is_below { y + 17.0 } else { y - 8.0 };
            line += &format!("{x},{y} ");
            let (cx, cy) = (x.to_string(), y.to_string());
            svg.empty("circle", [("cx", &*cx), ("cy", &cy), ("r", "3.5"), fill]);
            text(svg, (x, label_y), &[fill], &format!("{:.1}", sample.cpu_us));
        }
        let style = [("fill", "none"), ("stroke", colour), ("stroke-width", "2")];
        svg.empty("polyline", [("points", &*line)].into_iter().chain(style));
    }
}

fn text(svg: &mut Writer, (x, y): (f64, f64), style: &[(&str, &str)], text: &str) {
    let (x, y) = (x.to_string(), y.to_string());
    let attributes = [&[("x", &*x), ("y", &*y)], style].concat();
    svg.element("text", attributes, text).raw("\n");
}
