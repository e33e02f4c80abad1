//! The results as bar charts side by side, in SVG.

use crate::Row;

const LABEL_WIDTH: usize = 120;
const PANEL_WIDTH: usize = 210;
const LONGEST_BAR: f64 = 150.0;
const ROW_HEIGHT: usize = 24;
const TOP: usize = 64;

pub fn svg(title: &str, rows: &[Row]) -> String {
    type Panel = (&'static str, usize, fn(&Row) -> Option<f64>);
    let panels: [Panel; 4] = [
        ("Pack, s", 2, |row| Some(row.pack)),
        ("Unpack, s", 2, |row| Some(row.unpack)),
        ("Size, MB", 0, |row| Some(row.size as f64 / 1e6).filter(|_| !row.name.starts_with("floor"))),
        ("One file, ms", 1, |row| Some(row.one_file? * 1e3)),
    ];
    let (width, height) = (LABEL_WIDTH + panels.len() * PANEL_WIDTH, TOP + rows.len() * ROW_HEIGHT + 10);
    let text = |x: f64, y: usize, style: &str, content: &str| {
        format!(r#"<text x="{x:.0}" y="{y}" {style}>{content}</text>"#)
    };
    let mut lines = vec![
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="#222">"##
        ),
        format!(r#"<rect width="{width}" height="{height}" fill="white"/>"#),
        text(10.0, 22, r#"font-size="14""#, title),
    ];
    let top_of = |nth: usize| TOP + nth * ROW_HEIGHT;
    lines.extend(rows.iter().enumerate().map(|(nth, row)| {
        text(LABEL_WIDTH as f64 - 8.0, top_of(nth) + 13, r#"text-anchor="end""#, row.name)
    }));
    for (column, (heading, decimals, figure)) in panels.into_iter().enumerate() {
        let (left, largest) =
            ((LABEL_WIDTH + column * PANEL_WIDTH) as f64, rows.iter().filter_map(figure).fold(0.0, f64::max));
        lines.push(text(left, TOP - 10, r#"font-weight="bold""#, heading));
        for (nth, row) in rows.iter().enumerate() {
            let Some(value) = figure(row) else { continue };
            let (len, colour) = (
                (value / largest * LONGEST_BAR).max(1.0),
                if row.name.starts_with("phz") { "#d9541e" } else { "#9aa5b1" },
            );
            lines.push(format!(
                r#"<rect x="{left}" y="{}" width="{len:.1}" height="17" fill="{colour}"/>"#,
                top_of(nth)
            ));
            lines.push(text(left + len + 5.0, top_of(nth) + 13, "", &format!("{value:.decimals$}")));
        }
    }
    lines.join("\n") + "\n</svg>\n"
}
