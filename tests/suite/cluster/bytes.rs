//! Merged shards have the bytes of a single run, and no work is done twice.

use etalon::{Frame, Scene};
use serde_json::Value;

use super::{SMALL_BAKE, assert_same_files, put_room, shards, succeed, with_room};
use crate::support::{Sandbox, project};

/// Asserts that `parts` merge to the files of `line`. Returns the JSON of both commands.
fn assert_merges(sandbox: &Sandbox, line: &str, parts: &str, ending: &str) -> [Value; 2] {
    let single = succeed(sandbox, &format!("{line} -o single/out.{ending}"));
    let merged = succeed(sandbox, &format!("merge {parts} -o merged/out.{ending}"));
    assert_same_files(
        &sandbox.path("single"),
        &sandbox.path("merged"),
        &format!("{line} {ending}"),
    );
    assert_eq!(single["warnings"], merged["warnings"], "{line}");
    [single, merged]
}

#[test]
fn every_engine_and_mode_merges_to_the_files_of_a_single_run() {
    for (flags, count, endings) in [
        ("", 3, "png exr hdr pfm gif apng"),
        ("--engine scanline --shadows volume --exposure -0.7 --tone reinhard", 2, "png"),
        ("--spp 4 --alpha --wireframe", 2, "png exr"),
        ("--engine trace --spp 2 --wireframe", 3, "pfm"),
        ("--engine trace --spp 16 --size 50x35 --bounces 2", 4, "png pfm"),
        ("--max-noise 0.04 --size 70x20 --layer all --stereo files", 3, "exr"),
        ("--engine trace --layer normal", 2, "png"),
        ("--layer depth", 3, "png exr"),
        ("--layer id --size 1x1", 3, "png"),
        ("--y-buffer filled --frames 2", 3, "png"),
        ("--stereo crossed", 2, "png"),
        ("--stereo rows --engine trace --spp 1", 2, "pfm"),
        ("--stereo anaglyph", 1, "png"),
        ("--stereo files --frames 5 --fps 7", 3, "png apng"),
    ] {
        let (sandbox, line) = (with_room(), format!("render room.toml {flags}"));
        let parts = shards(&sandbox, &line, "part", count);
        endings.split(' ').for_each(|ending| drop(assert_merges(&sandbox, &line, &parts, ending)));
    }
}

#[test]
fn shards_from_other_folders_threads_and_levels_share_the_pixels_evenly() {
    let (sandbox, flags) = (with_room(), "--engine trace --spp 1 --size 128x64 --frames 3");
    put_room(&sandbox, "copy");
    for (index, way) in ["room.toml --threads 1", "copy/room.toml --simd scalar"].iter().enumerate()
    {
        let shard =
            succeed(&sandbox, &format!("render {way} {flags} --shard {index}/2 -o {index}"));
        assert_eq!(shard["pixels"], 128 * 64 * 3 / 2);
    }
    assert_merges(&sandbox, &format!("render room.toml {flags}"), "1 0", "exr");
}

#[test]
fn lone_bake_shards_merge_to_the_export_and_the_summary_of_a_single_run() {
    let (sandbox, line) = (with_room(), format!("{SMALL_BAKE} --atlases 2 --exposure 3"));
    let parts = shards(&sandbox, &line, "part", 3);
    for ending in ["wrl", "wrz", "glb"] {
        let [single, merged] = assert_merges(&sandbox, &line, &parts, ending);
        assert!(single["atlases"] == 2 && single["warnings"].to_string().contains("beyond white"));
        for (key, value) in single
            .as_object()
            .unwrap()
            .iter()
            .filter(|(key, _)| !["bake_ms", "files"].contains(&key.as_str()))
        {
            assert_eq!(&merged[key], value, "{key}");
        }
    }
}

#[test]
fn shards_of_lightmaps_merge_to_the_files_of_a_single_run_and_only_to_a_glb() {
    let sandbox = with_room();
    let line = format!("{SMALL_BAKE} --atlases 2 --lightmap --lightmap-holds indirect");
    let parts = shards(&sandbox, &format!("{line} --threads 1 --simd scalar"), "part", 2);
    let [single, merged] = assert_merges(&sandbox, &line, &parts, "glb");
    assert!(single["warnings"].to_string().contains("animated"), "{single}");
    assert_eq!(merged["files"][2], "merged/out-lightmap-1.exr");
    let refused = sandbox.run(&["merge", "part0", "part1", "-o", "out.wrl"]);
    assert!(refused.status == 2 && refused.stderr.contains("must end in .glb"), "{refused:?}");
}

#[test]
fn bake_shards_that_share_a_folder_simulate_the_light_once() {
    for transport in ["gather", "forward"] {
        let (sandbox, line) = (&with_room(), &format!("{SMALL_BAKE} --transport {transport}"));
        let pieces = |index: u32| {
            let line = format!("{line} --shard {index}/3 --work light -o {index}");
            let shard = succeed(sandbox, &line);
            ["computed", "read"].map(|key| shard["pieces"][key].as_u64().unwrap())
        };
        let [first, second] = std::thread::scope(|scope| {
            [0, 1].map(|index| scope.spawn(move || pieces(index))).map(|run| run.join().unwrap())
        });
        let all = first[0] + first[1];
        assert!(all > 12 && first[0] + second[0] == all, "{first:?} {second:?}");
        assert_eq!(pieces(2), [0, all]);
        assert_merges(sandbox, line, "0 1 2", "glb");
    }
}

#[test]
fn a_finished_shard_is_kept_and_any_other_file_is_replaced() {
    for line in ["render room.toml", SMALL_BAKE] {
        let sandbox = with_room();
        let is_reused =
            |flags| succeed(&sandbox, &format!("{line} -o part {flags}"))["reused"] == true;
        let written = || sandbox.path("part").metadata().unwrap().modified().unwrap();
        assert!(!is_reused("--shard 0/2"));
        let (whole, first) = (std::fs::read(sandbox.path("part")).unwrap(), written());
        assert!(is_reused("--shard 0/2 --threads 3") && written() == first);

        sandbox.write("part", &whole[..whole.len() - 1]);
        assert!(!is_reused("--shard 0/2") && std::fs::read(sandbox.path("part")).unwrap() == whole);
        assert!(!is_reused("--shard 1/2") && !is_reused("--shard 1/2 --seed 1"));
        std::fs::copy(sandbox.path("signal-0.png"), sandbox.path("signal-1.png")).unwrap();
        assert!(!is_reused("--shard 1/2 --seed 1"));
    }
}

#[test]
fn shards_of_version_1_still_merge() {
    let sandbox = Sandbox::new();
    for name in ["render-0", "render-1", "bake-0", "bake-1"] {
        std::fs::copy(project("tests/fixtures/shards-v1").join(name), sandbox.path(name)).unwrap();
    }
    let (card, sky) = ([1.0, 0.25, 0.0, 1.0], [0.125, 0.5, 2.0, 1.0]);
    succeed(&sandbox, "merge render-0 render-1 -o card.pfm");
    let frame = Frame::open(sandbox.path("card.pfm")).unwrap();
    assert_eq!((frame.width(), frame.height()), (128, 8));
    assert_eq!([5, 63, 64].map(|x| frame.pixel(x, 3)), [sky, card, sky]);

    assert_eq!(succeed(&sandbox, "merge bake-0 bake-1 -o card.glb")["triangles_out"], 12);
    let baked = Scene::open(sandbox.path("card.glb")).unwrap();
    assert_eq!(baked.bounds().min.to_array(), [-2.0, -0.5, -0.25]);
    let mut options = baked.options().clone();
    options.size = "128x8".parse().unwrap();
    let seen = baked.render(&options).unwrap().pixel(50, 3);
    assert!(seen.iter().zip(card).all(|(a, b)| (a - b).abs() < 0.005), "{seen:?}");
}
