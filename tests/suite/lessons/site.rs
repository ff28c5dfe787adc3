//! The site as its files say it, against the commands that it prints.

use std::collections::BTreeMap;

use super::{between, site, text};
use crate::support::{Sandbox, project};

/// One test, since each site takes seconds.
#[test]
fn every_printed_command_gives_its_picture_and_no_link_is_broken() {
    let (site, pages) = site("64");
    let all: Vec<String> = pages.iter().map(|page| text(&site, page)).collect();
    let index = text(&site, "index.html");
    for html in all.iter().chain([&index]) {
        check_links(&site, html);
    }
    for (number, (name, html)) in pages.iter().zip(&all).enumerate() {
        assert_eq!(between(html, "rel=\"next\" href=\"", "\"").first(), pages.get(number + 1));
        for part in
            ["class=\"wipe\"", "id=\"step\"", "<figure>", "<math display=\"block\"", "data-flip"]
        {
            assert!(html.contains(part), "{name} has no {part}");
        }
        let sources = between(html, "<dt><code>", "<");
        assert!(!sources.is_empty(), "{name} names no source");
        sources.iter().for_each(|path| assert!(project(path).is_file(), "{name} names {path}"));
    }
    assert!(all.iter().map(|html| check_listings(html)).sum::<usize>() > 20);
    replay(&site, &all);
}

/// Each listing must be a whole function, from the file and the line that it names. Returns their count.
fn check_listings(html: &str) -> usize {
    let listings = between(html, "<div class=\"listing\">", "</div>");
    for listing in &listings {
        let place = &between(listing, "<small>", "<")[0];
        let (file, first) = place.split_once(", line ").unwrap();
        let marked_up = &between(listing, "<pre tabindex=\"0\"><code>", "</code>")[0];
        let escaped = marked_up.replace("<i>", "").replace("</i>", "");
        assert!(!escaped.contains('<') && escaped.ends_with("\n}\n"), "{escaped}");
        let entities =
            [("&lt;", "<"), ("&gt;", ">"), ("&#x27;", "'"), ("&quot;", "\""), ("&amp;", "&")];
        let shown =
            entities.iter().fold(escaped, |text, (entity, sign)| text.replace(entity, sign));
        let source = std::fs::read_to_string(project(file)).unwrap();
        let lines = source.lines().skip(first.parse::<usize>().unwrap() - 1);
        shown.lines().zip(lines).for_each(|(a, b)| assert_eq!(a.trim(), b.trim(), "{place}"));
    }
    listings.len()
}

fn check_links(site: &Sandbox, html: &str) {
    for link in [between(html, " href=\"", "\""), between(html, " src=\"", "\"")].concat() {
        let is_there = match link.strip_prefix('#') {
            Some(anchor) => html.contains(&format!("id=\"{anchor}\"")),
            None => link == "data:," || site.path(&link).is_file(),
        };
        assert!(is_there, "nothing is at {link}");
    }
}

/// Takes away all that the commands write, runs them in their order, and expects it back.
fn replay(site: &Sandbox, pages: &[String]) {
    let lists = pages.iter().flat_map(|html| between(html, "<pre id=\"commands\">", "</pre>"));
    let commands: Vec<String> =
        lists.flat_map(|list| Vec::from_iter(list.lines().map(String::from))).collect();
    let output = |command: &str| {
        command.split(' ').skip_while(|&word| word != "-o").nth(1).map(String::from)
    };
    let mut taken = BTreeMap::new();
    for file in commands.iter().filter_map(|command| output(command)) {
        // A file that two commands write fails here, the second time.
        taken.insert(file.clone(), std::fs::read(site.path(&file)).expect(&file));
        std::fs::remove_file(site.path(&file)).unwrap();
    }
    let mut printed = BTreeMap::new();
    for command in &commands {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || " -./".contains(c);
        assert!(command.chars().all(is_plain), "a shell would read `{command}` otherwise");
        let run = site.run(&Vec::from_iter(command.strip_prefix("etalon ").unwrap().split(' ')));
        // The lessons bake into small atlases on purpose.
        let warning = run.stderr.lines().find(|line| !line.contains("texels are too coarse"));
        assert_eq!((run.status, warning), (0, None), "{command}");
        printed.insert(command, run.stdout);
    }
    for (file, bytes) in &taken {
        assert!(std::fs::read(site.path(file)).unwrap() == *bytes, "{file} came out differently");
    }

    for html in pages {
        let recipes = between(html, "data-makes=\"", "</pre>");
        assert!(!recipes.is_empty());
        for (picture, lines) in recipes.iter().map(|recipe| recipe.split_once("\">").unwrap()) {
            assert!(lines.lines().all(|line| commands.iter().any(|c| c == line)), "{lines}");
            let last = lines.lines().last().and_then(output).unwrap();
            assert!(
                picture.is_empty()
                    || (picture == last && html.contains(&format!("src=\"{last}\""))),
                "{lines}"
            );
        }
        for row in between(html, "data-command=\"", "\">") {
            let (command, shown) = row.split_once("\" data-flip=\"").unwrap();
            let measured: f64 =
                between(&printed[&command.to_owned()], "FLIP ", " ")[0].parse().unwrap();
            assert!(
                (shown.parse::<f64>().unwrap() - measured).abs() <= 0.000_051,
                "{row}: {measured}"
            );
        }
    }
}

#[test]
fn a_folder_with_other_files_is_left_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("mine/index.html", "mine");
    for (arguments, cause) in [
        (["-o", "mine", "--width", "64"], "mine: this folder holds other files"),
        (["-o", "mine/index.html", "--width", "64"], "cannot write"),
        (["-o", "new", "--width", "63"], "64..=2048"),
    ] {
        let run = sandbox.run(&[&["lessons"], &arguments[..]].concat());
        assert!(run.status == 2 && run.stderr.contains(cause), "{run:?}");
    }
    assert_eq!(text(&sandbox, "mine/index.html"), "mine");
    assert_eq!(std::fs::read_dir(sandbox.path("mine")).unwrap().count(), 1);
    assert!(!sandbox.path("new").exists());
}
