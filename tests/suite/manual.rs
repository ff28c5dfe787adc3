//! The links, anchors and pictures of the project's Markdown files.

use std::path::{Path, PathBuf};

use crate::support::{Sandbox, project};

fn markdown_files(folder: &Path, found: &mut Vec<PathBuf>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_string_lossy();
        if name.ends_with(".md") {
            found.push(path);
        } else if path.is_dir() && !name.starts_with('.') && name != "target" {
            markdown_files(&path, found);
        }
    }
}

/// The lines outside fenced code, each after its number.
fn prose(page: &Path) -> Vec<(usize, String)> {
    let (text, mut is_code) = (std::fs::read_to_string(page).unwrap(), false);
    let lines = (1..).zip(text.lines()).filter(|(_, line)| {
        is_code ^= line.trim_start().starts_with("```");
        !is_code
    });
    lines.map(|(number, line)| (number, line.to_owned())).collect()
}

/// The anchors that GitHub gives a page's headings. A repeated one is numbered from 1.
fn anchors(page: &Path) -> Vec<String> {
    let mut anchors = Vec::new();
    for (_, line) in prose(page).iter().filter(|(_, line)| line.starts_with('#')) {
        let mut first = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        first.retain(|c| c.is_alphanumeric() || "-_".contains(c));
        let mut names = [first.clone()].into_iter().chain((1..).map(|n| format!("{first}-{n}")));
        anchors.push(names.find(|name| !anchors.contains(name)).unwrap());
    }
    anchors
}

/// Each relative link or picture of a page that leads nowhere, as `LINE: TARGET`.
fn broken_links(page: &Path) -> Vec<String> {
    let mut broken = Vec::new();
    for (number, line) in prose(page) {
        let outside_code: String = line.split('`').step_by(2).collect();
        let targets = [("](", ')'), ("src=\"", '"'), ("href=\"", '"')].map(|(open, close)| {
            outside_code.split(open).skip(1).filter_map(move |rest| Some(rest.split_once(close)?.0))
        });
        for target in targets.into_iter().flatten().filter(|target| !target.contains("://")) {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file =
                if file.is_empty() { page.into() } else { page.parent().unwrap().join(file) };
            if !(file.exists() && (anchor.is_empty() || anchors(&file).iter().any(|a| a == anchor)))
            {
                broken.push(format!("{number}: {target}"));
            }
        }
    }
    broken
}

#[test]
fn every_link_and_picture_in_the_manual_exists() {
    let mut pages = Vec::new();
    markdown_files(&project(""), &mut pages);
    assert!(pages.contains(&project("docs/guides/teaching.md")));
    let mut broken = Vec::new();
    for page in pages {
        broken.extend(broken_links(&page).iter().map(|link| format!("{}:{link}", page.display())));
    }
    assert!(broken.is_empty(), "these lead nowhere:\n{}", broken.join("\n"));
}

#[test]
fn missing_files_anchors_and_pictures_are_found() {
    let sandbox = Sandbox::new();
    sandbox.write("other.md", "# The `--spp` flag\n## Cost\n## Cost\n```sh\n# comment\n```\n");
    let page = "# Top\n\
        [a](other.md#the---spp-flag) [b](other.md#cost-1) [c](#top) `[d](code.md)`\n\
        [`e`](absent.md) [f](other.md#comment) [g](#cost)\n\
        ![h](absent.png) <img src=\"absent.jpg\">\n";
    assert_eq!(
        broken_links(&sandbox.write("page.md", page)),
        ["3: absent.md", "3: other.md#comment", "3: #cost", "4: absent.png", "4: absent.jpg"]
    );
}
