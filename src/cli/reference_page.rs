//! Writes docs/commands.md from the argument definitions. It is compiled for tests only.

use clap::{Arg, Command};

use super::help::{COMMANDS, EVERY_COMMAND};

const INTRODUCTION: &str = "# Commands

<!-- Generated from the argument definitions by `ETALON_DOCS=update cargo test --lib cli`. -->

`etalon COMMAND --help` prints the same text. The exit status is 0 for success, 1 if a comparison failed, and 2 for bad usage
or input.
";

/// A command that shares at least this many flags with an earlier one refers to it for them.
const MIN_SHARED: usize = 4;

#[derive(Default)]
struct Page {
    text: String,
    /// Each flag's row so far, after the command that first had it.
    rows: Vec<(String, String)>,
}

/// The page's Markdown. `top` must have been built.
pub(super) fn markdown(top: &Command) -> String {
    let find = |name| top.find_subcommand(name).expect("the groups name only commands");
    let mut page = Page::default();
    page.text += &format!("{INTRODUCTION}\n| Use | Command | What it does |\n|---|---|---|\n");
    for (heading, names) in COMMANDS {
        for (place, name) in names.split(' ').enumerate() {
            let heading = if place == 0 { heading } else { "" };
            let about = sentence(find(name).get_about());
            page.text += &format!("| {heading} | {} | {about} |\n", link(name));
        }
    }
    page.text += &format!("\n## {EVERY_COMMAND}\n");
    page.table("Flag", top.get_arguments().filter(|flag| flag.is_global_set()));
    for name in COMMANDS.iter().flat_map(|(_, names)| names.split(' ')) {
        page.command(find(name), name);
    }
    page.text
}

impl Page {
    /// `name` is what follows `etalon`, such as `golden check`.
    fn command(&mut self, command: &Command, name: &str) {
        let level = if name.contains(' ') { "###" } else { "##" };
        let about = sentence(command.get_long_about().or(command.get_about()));
        self.text += &format!("\n{level} etalon {name}\n\n{about}\n");
        if command.has_subcommands() {
            for inner in command.get_subcommands().filter(|inner| inner.get_name() != "help") {
                self.command(inner, &format!("{name} {}", inner.get_name()));
            }
            return;
        }
        let usage = command.clone().render_usage().to_string();
        self.text += &format!("\n```text\n{usage}\n");
        if let Some(examples) = command.get_after_help() {
            self.text += &format!("\n{examples}\n");
        }
        self.text += "```\n";
        self.arguments(command, name);
    }

    fn arguments(&mut self, command: &Command, name: &str) {
        let mut own = Vec::from_iter(command.get_arguments().filter(|flag| !flag.is_global_set()));
        let mut references = String::new();
        let mut earlier = Vec::from_iter(self.rows.iter().map(|(owner, _)| owner));
        earlier.dedup();
        for owner in earlier {
            let is_shared = |flag: &&Arg| self.rows.contains(&(owner.clone(), row(flag)));
            let shared = own.iter().copied().filter(is_shared).filter_map(Arg::get_long);
            let shared = Vec::from_iter(shared.map(|long| format!("`--{long}`")));
            if shared.len() >= MIN_SHARED {
                references += &format!("\nAs for {}: {}.\n", link(owner), shared.join(", "));
                own.retain(|flag| !is_shared(flag));
            }
        }
        let flags = own.iter().filter(|flag| !flag.is_positional());
        self.rows.extend(flags.map(|flag| (name.to_owned(), row(flag))));
        own.sort_by_key(|flag| !flag.is_positional());
        for group in own.chunk_by(|a, b| a.get_help_heading() == b.get_help_heading()) {
            self.table(group[0].get_help_heading().unwrap_or("Argument"), group.iter().copied());
        }
        self.text += &references;
    }

    fn table<'a>(&mut self, heading: &str, arguments: impl Iterator<Item = &'a Arg>) {
        self.text += &format!("\n| {heading} | Meaning |\n|---|---|\n");
        self.text.extend(arguments.map(row));
    }
}

fn row(argument: &Arg) -> String {
    let short = argument.get_short().map(|short| format!("-{short}, ")).unwrap_or_default();
    let mut meaning = sentence(argument.get_long_help().or(argument.get_help()));
    if argument.get_action().takes_values() {
        if let [default] = argument.get_default_values() {
            meaning += &format!(" Default: {}.", default.to_string_lossy());
        }
        for value in argument.get_possible_values().iter().filter(|value| !value.is_hide_set()) {
            meaning += &format!("<br>`{}`", value.get_name());
            if value.get_help().is_some() {
                meaning += &format!(": {}", sentence(value.get_help()));
            }
        }
    }
    let cells = [format!("`{short}{argument}`"), meaning];
    let [name, meaning] = cells.map(|cell| cell.replace('|', "\\|").replace("\n\n", " "));
    format!("| {name} | {meaning} |\n")
}

/// Help text with the final full stop that clap takes off.
fn sentence(help: Option<&clap::builder::StyledStr>) -> String {
    format!("{}.", help.expect("everything has help").to_string().trim_end_matches('.'))
}

fn link(name: &str) -> String {
    format!("[`{name}`](#etalon-{})", name.replace(' ', "-"))
}
