//! A bar chart, in SVG, of ratios to the peer.

use std::fmt::Write;

const LABEL_WIDTH: f64 = 150.0;
const BARS_WIDTH: f64 = 500.0;
const ROW_HEIGHT: f64 = 24.0;

/// A titled set of bars, each with its workload's name.
pub(crate) type Panel = (String, Vec<(&'static str, f64)>);

/// All panels share one scale, on which a line marks the peer.
pub(crate) fn svg(panels: &[Panel]) -> String {
    let ratios = panels.iter().flat_map(|(_, bars)| bars);
    let unit = BARS_WIDTH / ratios.fold(1.0, |most, &(_, ratio)| ratio.max(most));
    let (mut shapes, mut y) = (String::new(), 0.0);
    for (title, bars) in panels {
        y += ROW_HEIGHT * 1.25;
        let title = title.replace('&', "&amp;").replace('<', "&lt;");
        let _ = writeln!(
            shapes,
            r#"<text x="12" y="{y}" font-weight="bold">{title}</text>"#
        );
        let top = y + 6.0;
        for &(name, ratio) in bars {
            y += ROW_HEIGHT;
            let (name_x, bar_y, width) = (LABEL_WIDTH - 8.0, y - 14.0, ratio * unit);
            let figure_x = LABEL_WIDTH + width.max(unit) + 6.0;
            let _ = writeln!(
                shapes,
                r##"<text x="{name_x}" y="{y}" text-anchor="end">{name}</text>
<rect x="{LABEL_WIDTH}" y="{bar_y}" width="{width:.1}" height="18" fill="#2f7fc1"/>
<text x="{figure_x:.1}" y="{y}">{ratio:.2}x</text>"##
            );
        }
        let (x, bottom) = (LABEL_WIDTH + unit, y + 8.0);
        let _ = writeln!(
            shapes,
            r##"<path d="M{x:.1} {top}V{bottom}" stroke="#d1495b"/>"##
        );
        y += ROW_HEIGHT / 2.0;
    }
    let (width, height) = (LABEL_WIDTH + BARS_WIDTH + 60.0, y + 8.0);
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="13" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
{shapes}</svg>
"##
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_are_in_proportion_across_panels() {
        let chart = svg(&[
            ("a".into(), vec![("slow", 1.0)]),
            ("b".into(), vec![("fast", 4.0)]),
        ]);
        assert!(chart.contains(r#"width="125.0""#) && chart.contains(r#"width="500.0""#));
        assert_eq!(chart.matches("M275.0 ").count(), 2);
    }
}
