//! `--help` and docs/commands.md are checked against the parser that they describe.

use clap::Parser;

use super::{Arguments, definition, help, reference_page};

/// The most flags that a command may list without groups.
const MAX_UNGROUPED: usize = 8;

fn built() -> clap::Command {
    let mut top = definition();
    top.build();
    top
}

/// A command and all those under it.
fn tree(command: &clap::Command) -> Vec<&clap::Command> {
    [command].into_iter().chain(command.get_subcommands().flat_map(tree)).collect()
}

/// Returns what is wrong with the help of a command and of those under it.
fn help_errors(command: &mut clap::Command, name: &str) -> Vec<String> {
    let help = command.clone().term_width(0).render_long_help().to_string();
    let section = help.lines().skip_while(|line| !line.starts_with("Example")).skip(1);
    let examples: Vec<_> = section.map_while(|line| line.strip_prefix("  ")).collect();
    let mut found = Vec::new();
    if !examples.iter().any(|example| format!("{example} ").starts_with(&format!("{name} "))) {
        found.push(format!("`{name}` has no example"));
    }
    for example in examples {
        let words = example.split_whitespace().take_while(|word| ![">", "|", "#"].contains(word));
        found.extend(Arguments::try_parse_from(words).err().map(|e| format!("`{example}`: {e}")));
    }
    for inner in command.get_subcommands_mut().filter(|inner| inner.get_name() != "help") {
        found.extend(help_errors(inner, &format!("{name} {}", inner.get_name())));
    }
    found
}

#[test]
fn every_commands_help_has_an_example_that_parses() {
    let found = help_errors(&mut built(), "etalon");
    assert!(found.is_empty(), "{}", found.join("\n"));
}

#[test]
fn the_help_lists_every_command_once_under_its_use() {
    let top = definition();
    let text = top.clone().render_help().to_string();
    let (list, _) = text.split_once("\nOptions:\n").unwrap();
    assert!(list.contains("\nBaking light:\n  bake         Bakes "), "{list}");
    assert_eq!(list.lines().find(|line| line.chars().count() > 80), None);
    let rows = list.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut listed = Vec::from_iter(rows);
    let mut commands = Vec::from_iter(top.get_subcommands().map(clap::Command::get_name));
    listed.sort();
    commands.sort();
    assert_eq!(listed, commands, "give each command one group in src/cli/help.rs");
}

#[test]
fn long_lists_of_flags_are_grouped_by_subject() {
    let top = definition();
    let commands = tree(&top);
    let all_flags = || commands.iter().flat_map(|command| command.get_arguments());
    for command in &commands {
        let groups = help::flag_groups(command);
        let loose = command.get_arguments().filter(|flag| flag.get_help_heading().is_none());
        let loose = Vec::from_iter(loose.filter_map(clap::Arg::get_long));
        assert!(
            loose.len() <= if groups.is_empty() { MAX_UNGROUPED } else { 0 },
            "give {loose:?} of `{command}` a group in src/cli/help.rs"
        );
        for name in groups.iter().flat_map(|(_, names)| names.split(' ')) {
            assert!(all_flags().any(|flag| flag.get_long() == Some(name)), "there is no --{name}");
        }
    }
}

#[test]
fn the_page_of_commands_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");
    let page = reference_page::markdown(&built());
    if std::env::var_os("ETALON_DOCS").is_some_and(|value| value == "update") {
        std::fs::write(path, &page).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap().lines().eq(page.lines()),
        "docs/commands.md is stale: remake it with `ETALON_DOCS=update cargo test --lib cli`"
    );
}
