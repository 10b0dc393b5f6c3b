//! The colours of every picture.

/// A name that the style sheets use as `var(--name)`, its light value and its dark one.
const COLOURS: &[(&str, &str, &str)] = &[
    ("page", "#ffffff", "#12151b"),
    ("panel", "#f6f7f9", "#191d25"),
    ("rule", "#dfe3e9", "#2c323e"),
    ("text", "#1b2029", "#e4e8ef"),
    ("faint", "#5f6877", "#a3acbb"),
    ("line", "#6b7482", "#8892a2"),
    ("accent", "#2159c9", "#7fabff"),
    ("input", "#d7f2df", "#17402a"),
    ("value", "#dceafd", "#1b3356"),
    ("mark", "#fde0ea", "#522136"),
    ("operator", "#eceef1", "#2b303b"),
    ("guard", "#fdf0c4", "#493a10"),
    ("control", "#b07d05", "#d5a83a"),
    ("call", "#e9e0fc", "#372a5c"),
    ("use", "#ffe3cf", "#532e16"),
    ("output", "#d1f1f2", "#123f44"),
    ("path", "#d1242f", "#ff7b82"),
    ("condition", "#1f66d6", "#6fa8ff"),
    ("pruned", "#aeb6c2", "#5c6678"),
];

/// The shapes and lines of a graph.
const GRAPH_STYLE: &str = include_str!("graph.css");

pub fn light(name: &str) -> &'static str {
    COLOURS.iter().find(|colour| colour.0 == name).map_or("black", |colour| colour.1)
}

/// With the colours written out, since many SVG viewers know no variables.
pub fn standalone_style() -> String {
    let themed = |is_dark: bool| {
        COLOURS.iter().fold(GRAPH_STYLE.to_owned(), |style, (name, light, dark)| {
            style.replace(&format!("var(--{name})"), if is_dark { dark } else { light })
        })
    };
    format!("{}@media (prefers-color-scheme: dark) {{\n{}}}\n", themed(false), themed(true))
}

pub fn page_colours() -> String {
    let variables: String = COLOURS
        .iter()
        .map(|(name, light, dark)| format!("  --{name}: light-dark({light}, {dark});\n"))
        .collect();
    format!(":root {{\n{variables}}}\n")
}
