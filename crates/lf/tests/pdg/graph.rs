//! The folded graph that a page holds, as lines to compare.

use serde_json::Value;

use crate::list;
use crate::project::Project;

pub struct Graph(pub Value);

impl Graph {
    /// The graph that the page of `a.c` opens on.
    pub fn new(project: &Project, flags: &str) -> Graph {
        let page = project.run(&format!("lf pdg a.c --format html {flags}")).exits(0).stdout;
        let json = page.split_once("application/json\">").unwrap().1.split_once("</script>").unwrap().0;
        Graph(serde_json::from_str::<Value>(json).unwrap()[0].take())
    }

    /// The vertices for which `is_wanted` holds, as `LINE: TEXT`, in the order of their lines.
    pub fn vertices(&self, is_wanted: impl Fn(&Value) -> bool) -> Vec<String> {
        let mut groups: Vec<&Value> = list(&self.0, "groups").iter().filter(|it| is_wanted(it)).collect();
        groups.sort_by_key(|group| (group["line"].as_u64(), group["order"].as_u64()));
        groups.into_iter().map(name).collect()
    }

    pub fn open(&self) -> Vec<String> {
        self.vertices(|group| group["is_open"] == true)
    }

    /// Asserts edges, each as `FROM -ROLE WAY-> TO`. The role of a data edge on a path is `path`.
    #[track_caller]
    pub fn has_edges(&self, wanted: &[&str]) {
        let edge = |link: &Value| {
            let end = |key: &str| name(&self.0["groups"][link[key].as_u64().unwrap() as usize]);
            let is_path = link["role"] == "data" && link["part"] == "path";
            let role = if is_path { "path" } else { link["role"].as_str().unwrap() };
            let way = link["way"].as_str().map(|way| format!(" {way}")).unwrap_or_default();
            format!("{} -{role}{way}-> {}", end("from"), end("to"))
        };
        let edges: Vec<String> = list(&self.0, "links").iter().map(edge).collect();
        for wanted in wanted {
            assert!(edges.iter().any(|edge| edge == wanted), "`{wanted}` is not in {edges:#?}");
        }
    }
}

fn name(group: &Value) -> String {
    format!("{}: {}", group["line"], group["text"].as_str().unwrap())
}
