//! Files that ask for too much are refused, in little memory.

use std::process::Command;

use super::*;

/// Runs `etalon info`, within 1 GiB of address space where the system can cap that.
#[track_caller]
pub(super) fn assert_refused_in_bounds(files: &[(&str, &[u8])], cause: &str) {
    let sandbox = Sandbox::new();
    let paths: Vec<_> = files.iter().map(|(name, bytes)| sandbox.write(name, bytes)).collect();
    let etalon = env!("CARGO_BIN_EXE_etalon");
    let mut command = Command::new(if cfg!(target_os = "linux") { "sh" } else { etalon });
    if cfg!(target_os = "linux") {
        command.args(["-c", r#"ulimit -v 1048576 && exec "$0" "$@""#, etalon]);
    }
    let output =
        command.args(["info", "--strict", "--threads", "2"]).arg(&paths[0]).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains(cause), "{output:?}");
}

#[track_caller]
fn assert_world_refused(nodes: &str, cause: &str) {
    assert_refused_in_bounds(&[("a.wrl", world_text(nodes).as_bytes())], cause);
}

fn doubled(first: &str, times: usize) -> String {
    let step = |i| format!("DEF n{} Group {{ children [ USE n{i} USE n{i} ] }}\n", i + 1);
    format!("DEF n0 {first}\n{}", (0..times).map(step).collect::<String>())
}

#[test]
fn cycles_are_refused() {
    assert_world_refused("PROTO P [ ] { Group { children P { } } } P { }", "uses itself");
    assert_world_refused("DEF G Group { children USE G }", "in a cycle");
    assert_world_refused("EXTERNPROTO P [ ] \"a.wrl\" P { }", "in a cycle");
    let [a, b] = ["b.wrl", "A.WRL"].map(|url| world_text(&format!("Inline {{ url \"{url}\" }}")));
    assert_refused_in_bounds(&[("a.wrl", a.as_bytes()), ("b.wrl", b.as_bytes())], "in a cycle");
}

#[test]
fn doubling_chains_are_refused() {
    assert_world_refused(&doubled("Shape { geometry Box { } }", 60), "shapes pass the limit");
    assert_world_refused(&doubled("Group { }", 60), "nodes pass the limit");
    assert_world_refused(&doubled("PointLight { }", 60), "lights pass the limit");
    let spine: String = (0..200).map(|y| format!("0 {y} 0 ")).collect();
    let column = format!("Shape {{ geometry Extrusion {{ spine [ {spine} ] }} }}");
    assert_world_refused(&doubled(&column, 17), "triangles with its instances");
    let step = |i| {
        let half = format!("P{i} {{ r IS r }}");
        format!(
            "PROTO P{} [ field SFFloat r 1 ] {{ Group {{ children [ {half} {half} ] }} }}\n",
            i + 1
        )
    };
    let first = "PROTO P0 [ field SFFloat r 1 ] { Shape { geometry Sphere { radius IS r } } }";
    assert_world_refused(
        &format!("{first}{}", (0..60).map(step).collect::<String>()),
        "PROTO instances",
    );
}

#[test]
fn nesting_is_read_up_to_its_limit() {
    let nested = |depth| {
        "Transform { children [ ".repeat(depth)
            + "Shape { geometry Box { } }"
            + &"] }".repeat(depth)
    };
    assert_eq!(world(&nested(250)).triangle_count(), 12);
    assert_world_refused(&nested(100_000), "nested deeper");
    assert_world_refused(&"PROTO P [ ] { ".repeat(100_000), "nested deeper");
    let chain: String =
        (0..999).map(|i| format!("DEF n{} Group {{ children USE n{i} }}", i + 1)).collect();
    assert_world_refused(&format!("DEF n0 Group {{ }} {chain}"), "nested deeper");
}

#[test]
fn false_and_vast_counts_are_refused() {
    let (spine, section) = ("0 1 0 ".repeat(30_000), "1 0 ".repeat(30_000));
    let vast = format!(
        "Shape {{ geometry Extrusion {{ spine [ {spine} ] crossSection [ {section} ] }} }}"
    );
    assert_world_refused(&vast, "more triangles than the limit");
    let grid = "Shape { geometry ElevationGrid { xDimension 2000000000 zDimension 2000000000 } }";
    assert_world_refused(grid, "only 0 heights");
    let textured = |texture| {
        format!("Shape {{ appearance Appearance {{ texture {texture} }} geometry Box {{ }} }}")
    };
    assert_world_refused(&textured("PixelTexture { image 99999 99999 3 }"), "past the limit");
    let text = world_text(&textured("ImageTexture { url \"a.pfm\" }"));
    assert_refused_in_bounds(
        &[("a.wrl", text.as_bytes()), ("a.pfm", b"PF\n99999 99999\n-1\n")],
        "past the limit",
    );
}

#[test]
fn a_gzip_bomb_is_refused() {
    let bomb = [gzip(b"#VRML V2.0 utf8\n"), gzip(&[b' '; 1 << 20]).repeat(4096)].concat();
    assert_refused_in_bounds(&[("a.wrz", &bomb)], "unpacks to more than the limit");
}
