//! Size against packing time and against unpacking time, with a curve for each program, in SVG.

use crate::Row;
use crate::tools::CURVES;

const PANEL_WIDTH: f64 = 400.0;
const PANEL_HEIGHT: f64 = 340.0;
/// The room around a panel, for the labels of its axes.
const MARGIN: f64 = 56.0;
const TOP: f64 = 76.0;
const SIZE_STEP: f64 = 25.0;

/// The range of values that an axis shows.
#[derive(Clone, Copy)]
struct Span {
    least: f64,
    most: f64,
}

impl Span {
    fn of(values: impl Iterator<Item = f64> + Clone) -> Span {
        Span { least: values.clone().fold(f64::MAX, f64::min), most: values.fold(0.0, f64::max) }
    }
}

/// Times run to the right on a logarithmic scale, and sizes upwards on a linear one.
struct Panel {
    left: f64,
    heading: &'static str,
    seconds: fn(&Row) -> f64,
    times: Span,
    sizes: Span,
}

impl Panel {
    fn new(left: f64, heading: &'static str, seconds: fn(&Row) -> f64, rows: &[Row]) -> Panel {
        let (times, sizes) = (Span::of(rows.iter().map(seconds)), Span::of(rows.iter().map(megabytes)));
        let times = Span { least: times.least / 1.4, most: times.most * 1.4 };
        let sizes = Span { least: sizes.least * 0.93, most: sizes.most * 1.03 };
        Panel { left, heading, seconds, times, sizes }
    }

    fn x(&self, seconds: f64) -> f64 {
        self.left
            + PANEL_WIDTH * (seconds / self.times.least).ln() / (self.times.most / self.times.least).ln()
    }

    fn y(&self, megabytes: f64) -> f64 {
        TOP + PANEL_HEIGHT * (self.sizes.most - megabytes) / (self.sizes.most - self.sizes.least)
    }

    fn draw_axes(&self, lines: &mut Vec<String>) {
        let (right, bottom) = (self.left + PANEL_WIDTH, TOP + PANEL_HEIGHT);
        let rule = |path: String| format!(r##"<path d="{path}" stroke="#e3e6ea"/>"##);
        let times = (-2..4).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        for seconds in times.filter(|seconds| (self.times.least..self.times.most).contains(seconds)) {
            lines.push(rule(format!("M{:.1} {TOP}V{bottom}", self.x(seconds))));
            lines.push(text(self.x(seconds), bottom + 17.0, r#"text-anchor="middle""#, &seconds.to_string()));
        }
        // The step is halved or doubled until the axis has between four and eight marks.
        let step = SIZE_STEP * ((self.sizes.most - self.sizes.least) / SIZE_STEP / 8.0).log2().ceil().exp2();
        let sizes = ((self.sizes.least / step).ceil() as u32..).map(|nth| f64::from(nth) * step);
        for size in sizes.take_while(|&size| size < self.sizes.most) {
            lines.push(rule(format!("M{} {:.1}H{right}", self.left, self.y(size))));
            lines.push(text(self.left - 6.0, self.y(size) + 4.0, r#"text-anchor="end""#, &size.to_string()));
        }
        let middle = self.left + PANEL_WIDTH / 2.0;
        lines.push(text(middle, bottom + 38.0, r#"text-anchor="middle" font-weight="bold""#, self.heading));
        lines.push(text(self.left - 6.0, TOP - 6.0, r#"text-anchor="end" font-weight="bold""#, "MB"));
    }

    fn draw_curves(&self, rows: &[Row], lines: &mut Vec<String>) {
        for curve in &CURVES {
            let colour = curve.colour;
            let mut points = Vec::new();
            for row in rows.iter().filter(|row| curve.tools.iter().any(|tool| tool.name == row.name)) {
                let (x, y) = (self.x((self.seconds)(row)), self.y(megabytes(row)));
                points.push(format!("{x:.1},{y:.1}"));
                lines.push(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{colour}"/>"#));
                let level = row.name.rsplit('-').next().expect("a name ends in its level");
                lines.push(text(x + 5.0, y - 4.0, &format!(r#"font-size="10" fill="{colour}""#), level));
            }
            let points = points.join(" ");
            lines.push(format!(
                r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.5"/>"#
            ));
        }
    }
}

fn megabytes(row: &Row) -> f64 {
    row.size as f64 / 1e6
}

fn text(x: f64, y: f64, style: &str, content: &str) -> String {
    format!(r#"<text x="{x:.0}" y="{y:.0}" {style}>{content}</text>"#)
}

pub fn svg(title: &str, rows: &[Row]) -> String {
    let (width, height) = (2.0 * (MARGIN + PANEL_WIDTH) + 16.0, TOP + PANEL_HEIGHT + MARGIN);
    let mut lines = vec![
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="#222">"##
        ),
        format!(r#"<rect width="{width}" height="{height}" fill="white"/>"#),
        text(MARGIN, 24.0, r#"font-size="14""#, title),
    ];
    for (curve, nth) in CURVES.iter().zip(0..) {
        let style = format!(r#"font-weight="bold" fill="{}""#, curve.colour);
        lines.push(text(MARGIN + 80.0 * f64::from(nth), 48.0, &style, curve.name));
    }
    for panel in [
        Panel::new(MARGIN, "Packing, seconds", |row| row.pack, rows),
        Panel::new(2.0 * MARGIN + PANEL_WIDTH, "Unpacking, seconds", |row| row.unpack, rows),
    ] {
        panel.draw_axes(&mut lines);
        panel.draw_curves(rows, &mut lines);
    }
    lines.join("\n") + "\n</svg>\n"
}
