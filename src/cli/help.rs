//! The layout of `--help`: commands grouped by use, and flags by subject.

use std::fmt::Write;

use clap::{Arg, ArgAction, Command};

/// A heading, and the names under it with spaces between them.
pub(super) type Group = (&'static str, &'static str);

pub(super) const COMMANDS: &[Group] = &[
    ("Rendering", "demo render view stereo"),
    ("Baking light", "bake validate"),
    ("Testing", "golden diff bench"),
    ("Teaching", "lessons explain"),
    ("Models and textures", "info convert simplify terrain pack irradiance"),
    ("Clusters", "submit merge"),
    ("The shell", "completions"),
];

/// The heading of the global flags.
pub(super) const EVERY_COMMAND: &str = "Every command";

const CAMERA: Group = ("Camera", "camera eye look-at orbit fov up-axis");
const MODEL: Group = ("The model and its light", "variant lights environment");
const CLUSTER: Group = ("Clusters", "shard shards work sbatch");

const RENDER: &[Group] = &[
    ("Pixel history", "pixel samples"),
    ("Output", "output size layer alpha exposure tone"),
    ("Engine and sampling", "engine spp max-noise bounces seed"),
    CAMERA,
    MODEL,
    ("Shading", "shading transparency fog wireframe y-buffer"),
    ("Shadows", "shadows shadow-size stand-ins"),
    ("Textures", "filter quadtree-level mapping mip-level"),
    ("Stereo", "stereo stereo-base zero-parallax"),
    ("Frames", "frames fps"),
    CLUSTER,
];

const BAKE: &[Group] = &[
    ("Output", "output lightmap lightmap-holds exposure tone map dry-run"),
    ("Atlases and mesh", "atlases atlas-size texel threshold mip-depth cone mesh-error"),
    ("Light transport", "quality bounces transport seed"),
    CAMERA,
    MODEL,
    CLUSTER,
];

const VALIDATE: &[Group] = &[
    ("The verdict", "max-flip report"),
    ("The export", "exposure tone lightmap lightmap-uv lightmap-scale lightmap-holds"),
    ("The reference", "views size spp max-noise bounces seed cache no-cache"),
    ("Choosing an atlas budget", "sweep quality"),
    CAMERA,
    MODEL,
];

/// The groups of a command's flags. Several commands share a table, and each has some of its flags.
/// A command with few flags has no groups.
pub(super) fn flag_groups(command: &Command) -> &'static [Group] {
    match command.get_name() {
        "render" | "view" | "explain" | "raster" => RENDER,
        "bake" => BAKE,
        "validate" => VALIDATE,
        _ => &[],
    }
}

/// Gives the top command its grouped help. What it parses does not change.
pub(super) fn grouped(top: Command) -> Command {
    // clap would list its own help flag first, under a heading of its own.
    let help = Arg::new("help")
        .short('h')
        .long("help")
        .global(true)
        .action(ArgAction::Help)
        .help("Prints help: a summary with -h, and all of it with --help")
        .help_heading(EVERY_COMMAND)
        .display_order(100);
    let template = template(&top);
    top.help_template(template).disable_help_flag(true).arg(help).mut_subcommands(group_flags)
}

/// clap has one heading for all commands, so their list is written into the help's template.
fn template(top: &Command) -> String {
    let (header, literal) = (top.get_styles().get_header(), top.get_styles().get_literal());
    let mut text = String::from("{about}\n\n{usage-heading} {usage}\n");
    for (heading, names) in COMMANDS {
        let _ = writeln!(text, "\n{header}{heading}:{header:#}");
        for command in names.split(' ').filter_map(|name| top.find_subcommand(name)) {
            let (name, about) =
                (command.get_name(), command.get_about().cloned().unwrap_or_default());
            let _ = writeln!(text, "  {literal}{name:11}{literal:#}  {about}");
        }
    }
    text + &format!("\n{header}Options:{header:#}\n{{options}}{{after-help}}")
}

fn group_flags(mut command: Command) -> Command {
    for &(heading, names) in flag_groups(&command) {
        for (place, name) in names.split(' ').enumerate() {
            let flag = command.get_arguments().find(|flag| flag.get_long() == Some(name));
            if let Some(id) = flag.map(|flag| flag.get_id().clone()) {
                // `mut_arg` moves the flag to the end, so the headings come in the table's order.
                command =
                    command.mut_arg(id, |flag| flag.help_heading(heading).display_order(place));
            }
        }
    }
    command.mut_subcommands(group_flags)
}
