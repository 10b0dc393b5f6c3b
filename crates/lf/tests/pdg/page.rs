use serde_json::{Value, json};

use crate::browser::Browser;
use crate::{markup, running_example};

/// One browser serves every part, since it takes longer to start than they take to run.
#[test]
fn the_page_works_in_a_browser() {
    let command = "lf pdg example.c --function foo --check null-deref --format html";
    let page = running_example().run(command).exits(0).stdout;
    let mut browser = Browser::start();
    for part in [text_fits, pan_and_zoom, selection, links, search, themes, markup_stays_text] {
        browser.open(&page, "");
        part(&mut browser);
        assert!(browser.incidents().is_empty(), "{:#?}", browser.incidents());
    }
}

/// The middle and the width of the first element of the graph that matches.
fn measure(browser: &mut Browser, selector: &str) -> [f64; 3] {
    let bounds = format!("document.querySelector('#canvas {selector}').getBoundingClientRect()");
    let script = format!("(b => [b.x + b.width / 2, b.y + b.height / 2, b.width])({bounds})");
    serde_json::from_value(browser.evaluate(&script)).unwrap()
}

fn mouse(browser: &mut Browser, action: &str, x: f64, y: f64) {
    let event = json!({ "type": action, "x": x, "y": y, "button": "left", "clickCount": 1 });
    browser.call("Input.dispatchMouseEvent", event);
}

fn click(browser: &mut Browser, selector: &str) {
    let [x, y, _] = measure(browser, selector);
    ["mousePressed", "mouseReleased"].into_iter().for_each(|action| mouse(browser, action, x, y));
}

/// Does something that changes the address, and waits until the page has followed.
fn navigate(browser: &mut Browser, action: impl FnOnce(&mut Browser)) {
    browser.evaluate("void (window.moved = new Promise(done => addEventListener('hashchange', done)))");
    action(browser);
    browser.evaluate("moved.then(() => null)");
}

fn text_fits(browser: &mut Browser) {
    let overflowing = "[...document.querySelectorAll('#canvas .vertex text:not(.end)')].filter(text => \
                       text.getBBox().width > text.closest('.vertex').querySelector('.shape').getBBox().width)";
    assert_eq!(browser.evaluate(&format!("{overflowing}.map(text => text.textContent)")), json!([]));
    assert_eq!(browser.texts("#canvas .use.path .end"), ["sink"]);
}

fn pan_and_zoom(browser: &mut Browser) {
    let [x, y, width] = measure(browser, ".use.path");
    mouse(browser, "mousePressed", x, y);
    mouse(browser, "mouseMoved", x - 50.0, y + 30.0);
    mouse(browser, "mouseReleased", x - 50.0, y + 30.0);
    let [moved_x, moved_y, _] = measure(browser, ".use.path");
    assert_eq!([moved_x - x, moved_y - y].map(f64::round), [-50.0, 30.0]);
    assert!(browser.texts(".selected").is_empty(), "a drag is no click");

    let wheel = format!("{{ deltaY: -300, clientX: {moved_x}, clientY: {moved_y} }}");
    browser.evaluate(&format!("canvas.dispatchEvent(new WheelEvent('wheel', {wheel}))"));
    let [zoomed_x, _, zoomed_width] = measure(browser, ".use.path");
    assert!(zoomed_width > 1.5 * width && (zoomed_x - moved_x).abs() < 2.0);
    browser.press("0");
    assert_eq!(measure(browser, ".use.path").map(f64::round), [x, y, width].map(f64::round));
}

fn selection(browser: &mut Browser) {
    click(browser, ".use.path");
    assert!(browser.texts("#details p")[0].contains("example.c:30: return sum + *a;"));
    assert_eq!(browser.texts(".vertex.related .small").len(), 3, "the call, its result and the use");
    assert!(browser.evaluate("location.hash").as_str().unwrap().contains("/use"));
    browser.press("Escape");
    assert!(browser.texts("#details").is_empty());
}

fn links(browser: &mut Browser) {
    assert_eq!(browser.texts("h1"), ["foo"]);
    navigate(browser, |browser| click(browser, ".call.path a"));
    assert_eq!(browser.texts("h1, #canvas .end"), ["qux", "source"]);
    navigate(browser, |browser| _ = browser.evaluate("history.back()"));
    assert_eq!(browser.texts("h1"), ["foo"]);
}

fn search(browser: &mut Browser) {
    "/*m =".chars().for_each(|key| browser.press(&key.to_string()));
    assert_eq!(browser.texts("#functions a"), ["qux"]);
    navigate(browser, |browser| browser.press("Enter"));
    browser.press("Enter");
    assert_eq!(browser.texts(".match.selected .small"), ["7: int *m = NULL;"]);
}

fn themes(browser: &mut Browser) {
    let ink = |browser: &mut Browser| {
        browser.evaluate("getComputedStyle(document.querySelector('.use.path text')).fill")
    };
    let light = ink(browser);
    browser.press("t");
    assert_ne!(ink(browser), light);
    browser.press("t");
    assert_eq!(ink(browser), light);
}

fn markup_stays_text(browser: &mut Browser) {
    let project = markup();
    browser.open(&project.run("lf pdg ./*.c --format html").exits(0).stdout, "");
    click(browser, ".use");
    assert_eq!(browser.texts("h1"), ["<img src=x onerror=alert(1)>\"␛[31m{legend}"]);
    assert!(browser.texts("#details p")[0].contains("</template></svg><script>alert(2)</script>"));
    assert_eq!(browser.evaluate("document.querySelectorAll('img, i, b, script, template').length"), 3);

    let svg = Value::from(project.run("lf pdg ./*.c --format svg").exits(0).stdout);
    let parsed = format!("new DOMParser().parseFromString({svg}, 'image/svg+xml')");
    assert_eq!(browser.evaluate(&format!("{parsed}.querySelectorAll('parsererror, script, img').length")), 0);
}
