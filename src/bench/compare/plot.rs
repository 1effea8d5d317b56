//! CPU time against subscribers, on logarithmic axes, as SVG.

use std::ops::RangeInclusive;

use super::{lab::Contender, report::grouped, stand::Sample, targets::UDP};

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
            false => grouped(value as u32),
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
    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 840 370' font-family='sans-serif' \
         font-size='12' text-anchor='middle'>\n<title>CPU time against subscribers</title>\n\
         <rect width='840' height='370' fill='white'/>\n",
    );
    for ((phase, title), left) in PANELS.into_iter().zip([60.0, 470.0]) {
        svg += &panel(&points, phase, title, left);
    }
    for ((contender, colour), x) in Contender::ALL.iter().zip(COLOURS).zip([300, 420, 540]) {
        if points.iter().any(|sample| sample.server == *contender) {
            svg += &format!("<text x='{x}' y='356' fill='{colour}'>● {contender}</text>\n");
        }
    }
    Some(svg + "</svg>\n")
}

fn panel(points: &[&Sample], phase: &str, title: &str, left: f64) -> String {
    let (middle, right) = (left + WIDTH / 2.0, left + WIDTH);
    let across = Axis::over(points.iter().map(|s| s.size.into()), (left, right));
    let up = Axis::over(points.iter().map(|s| s.cpu_us), (BOTTOM, TOP));
    let mut svg = format!(
        "<text x='{middle}' y='20' font-size='14'>{title}</text>\n\
         <text x='{middle}' y='328'>subscribers</text>\n"
    );
    for (x, label) in across.ticks() {
        svg += &format!("<path d='M{x} {TOP}V{BOTTOM}' stroke='#ddd'/>");
        svg += &format!("<text x='{x}' y='308'>{label}</text>\n");
    }
    for (y, label) in up.ticks() {
        svg += &format!("<path d='M{left} {y}H{right}' stroke='#ddd'/>");
        svg +=
            &format!("<text x='{left}' y='{y}' dx='-14' dy='4' text-anchor='end'>{label}</text>\n");
    }
    for (contender, colour) in Contender::ALL.into_iter().zip(COLOURS) {
        let mut line = String::new();
        let is_theirs = |s: &&&Sample| s.server == contender && s.outcome.phase == phase;
        for sample in points.iter().filter(is_theirs) {
            let (x, y, cost) = (
                across.at(sample.size.into()),
                up.at(sample.cpu_us),
                sample.cpu_us,
            );
            // The bare responder's line runs just under xcapd's.
            let shift = if contender == Contender::Bare { 17 } else { -8 };
            line += &format!("{x},{y} ");
            svg += &format!(
                "<circle cx='{x}' cy='{y}' r='3.5' fill='{colour}'/>\
                 <text x='{x}' y='{y}' dy='{shift}' fill='{colour}'>{cost:.1}</text>\n"
            );
        }
        svg += &format!(
            "<polyline points='{line}' fill='none' stroke='{colour}' stroke-width='2'/>\n"
        );
    }
    svg
}
