//! `submit`: against a stand-in for `sbatch`, and against a real Slurm.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{SMALL_BAKE, assert_same_files, put_room, succeed, with_room, words};
use crate::support::{Sandbox, project};

const ETALON: &str = env!("CARGO_BIN_EXE_etalon");
/// A folder's name that a shell, a glob or Slurm's patterns would each misread.
const AWKWARD: &str = "it's $(touch hit) \"%a\" \\ *\n#SBATCH é";

/// A mock `sbatch`. It runs each job at once, but for task 1, and notes its options in `calls`.
const STAND_IN: &str = r#"#!/bin/sh
while [ "${1#-}" != "$1" ]; do printf '%s ' "$1" >>calls; shift; done
echo >>calls
if [ "$2" = task ]; then
  for task in 0 2; do SLURM_ARRAY_TASK_ID=$task sh "$@"; done
  echo '41;cluster'
else
  sh "$@"
  echo 42
fi
"#;

/// The words that submit `line` for the room in the awkward folder, into `merged` within that.
fn submission(sandbox: &Sandbox, line: &str, name: &str, flags: &str) -> Vec<String> {
    put_room(sandbox, AWKWARD);
    let line = format!("submit {line} {flags} --json -o");
    let moved = |word: &str| word.replace("room.toml", &format!("{AWKWARD}/room.toml"));
    words(&line).into_iter().map(moved).chain([format!("{AWKWARD}/merged/{name}")]).collect()
}

fn assert_as_a_single_run(sandbox: &Sandbox, line: &str, name: &str) {
    succeed(sandbox, &format!("{line} -o single/{name}"));
    assert_same_files(&sandbox.path("single"), &sandbox.path(AWKWARD).join("merged"), line);
    assert!(!sandbox.path("hit").exists());
}

fn printed(output: Output) -> String {
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn log(job: &Value, name: &str) -> String {
    let path = Path::new(job["folder"].as_str().unwrap()).join(format!("{name}.log"));
    std::fs::read_to_string(path).unwrap_or_default()
}

/// Writes a script into the folder `bin`.
pub(super) fn install(sandbox: &Sandbox, name: &str, script: &str) {
    // `cp` writes it: if this process did, another test's fork could hold it open and busy.
    let source = sandbox.write("bin/script", script);
    std::fs::set_permissions(&source, PermissionsExt::from_mode(0o755)).unwrap();
    printed(Command::new("cp").arg(source).arg(sandbox.path("bin").join(name)).output().unwrap());
}

/// A program to run in the sandbox, with `bin` first on its path.
pub(super) fn with_mocks(sandbox: &Sandbox, program: &str) -> Command {
    let path = format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());
    let mut command = Command::new(program);
    command.env_clear().env("PATH", path).current_dir(sandbox.path("."));
    command
}

/// Runs `etalon` with `script` as the first `sbatch` on its path.
fn with_sbatch(sandbox: &Sandbox, script: &str, arguments: &[String]) -> Output {
    install(sandbox, "sbatch", script);
    install(sandbox, "sinfo", "#!/bin/sh\nexit 1");
    with_mocks(sandbox, ETALON).args(arguments).output().unwrap()
}

#[test]
fn flags_and_awkward_paths_reach_the_tasks_and_the_merge_makes_up_for_a_lost_one() {
    let render = "render room.toml --alpha --exposure -1 --stereo files --strict";
    let lightmaps = &format!("{SMALL_BAKE} --lightmap --lightmap-holds indirect");
    for (line, name) in [(render, "out.png"), (SMALL_BAKE, "out.wrl"), (lightmaps, "out.glb")] {
        let sandbox = with_room();
        let words = submission(&sandbox, line, name, "--shards 3 --threads 2 --sbatch --time=5");
        let job: Value =
            serde_json::from_str(&printed(with_sbatch(&sandbox, STAND_IN, &words))).unwrap();
        assert!(job["array_job"] == 41 && job["merge_job"] == 42);
        let calls = std::fs::read_to_string(sandbox.path("calls")).unwrap();
        let merge = "--signal=B:URG@60 --requeue --clusters=cluster --time-min=5 --time=20";
        for own in ["--time=5 --array=0-2".into(), format!("{merge} --dependency=afterany:41")] {
            assert!(calls.contains(&format!("--cpus-per-task=2 {own} \n")), "{calls}");
        }
        assert_eq!(log(&job, "merge").matches("left no shard").count(), 1);
        assert_as_a_single_run(&sandbox, line, name);
    }
}

#[test]
fn what_would_fail_in_the_queue_is_not_submitted_and_a_refusal_is_passed_on() {
    let sandbox = with_room();
    for (line, cause) in [
        ("render absent.toml -o out.png --shards 2", "absent.toml"),
        ("render room.toml -o out.glb --shards 2", "an image's name"),
        ("render room.toml -o out.png --shards 2 --camera side", "no camera"),
        ("render room.toml -o out.png --shards 0", "--shards"),
        ("bake room.toml -o out.glb --shards 2 --atlas-size 100", "power of two"),
        ("bake room.toml -o out.wrl --shards 2 --lightmap", "must end in .glb"),
        ("bake room.toml -o out.glb --shards 2 --sbatch short", "takes an option"),
        ("bake room.toml -o out.glb --shards 2", "took no job: no such partition"),
    ] {
        let words: Vec<_> = format!("submit {line}").split(' ').map(String::from).collect();
        let output = with_sbatch(&sandbox, "#!/bin/sh\necho no such partition >&2; exit 1", &words);
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && complaint.contains(cause), "{output:?}");
    }
}

/// The one-node Slurm of `scripts/slurm.sh`, which is stopped when the test ends.
struct Slurm(PathBuf);

impl Slurm {
    fn start(folder: PathBuf) -> Self {
        let slurm = Self(folder);
        printed(slurm.script("start").output().unwrap());
        slurm
    }

    fn script(&self, verb: &str) -> Command {
        let mut script = Command::new(project("scripts/slurm.sh"));
        script.arg(verb).arg(&self.0);
        script
    }

    fn run(&self, line: &str) -> String {
        printed(self.script("exec").args(words(line)).output().unwrap())
    }

    fn submit(&self, sandbox: &Sandbox, words: &[String]) -> Value {
        let output =
            self.script("exec").arg(ETALON).args(words).current_dir(sandbox.path(".")).output();
        serde_json::from_str(&printed(output.unwrap())).unwrap()
    }

    fn finish(&self) {
        wait_until("the queue is empty", || self.run("squeue --noheader").is_empty());
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        let _ = self.script("stop").status();
    }
}

fn wait_until(what: &str, holds: impl Fn() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(600), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[test]
#[ignore = "needs root or sudo, and Slurm: scripts/slurm.sh install"]
fn slurm_gives_the_bytes_of_a_single_run_though_a_task_is_killed() {
    let scratch = Sandbox::new();
    let slurm = Slurm::start(scratch.path("slurm"));
    let listening = slurm.run("ss --no-header -ltnp");
    let is_loopback = |socket: &str| words(socket)[3].starts_with("127.0.0.1:");
    assert!(listening.lines().count() == 2 && listening.lines().all(is_loopback), "{listening}");

    // Both jobs run long enough for a task to be killed at work.
    let bake = "bake room.toml --atlas-size 512";
    let render = "render room.toml --engine trace --spp 1024";
    for (line, name) in [(bake, "out.wrl"), (render, "out.exr")] {
        let sandbox = with_room();
        let words = submission(&sandbox, line, name, "--shards 3");
        let job = slurm.submit(&sandbox, &words);
        let folder = Path::new(job["folder"].as_str().unwrap());
        wait_until("task 1 is at work", || {
            let light = folder.join("light").read_dir().into_iter().flatten().flatten();
            let pieces = light.flat_map(|entry| entry.path().read_dir().unwrap()).count();
            folder.join("1.log").exists() && (line == render || pieces > 6)
        });
        slurm.run(&format!("scancel --full --signal=KILL {}_1", job["array_job"]));
        slurm.finish();
        let logs = ["0", "1", "2", "merge"].map(|name| log(&job, name));
        println!("{logs:#?}");
        assert!(logs[0].contains("wrote shard") && logs[2].contains("wrote shard"));
        assert!(!logs[1].contains("wrote") && logs[3].contains("task 1 left no shard"));
        assert_as_a_single_run(&sandbox, line, name);

        std::fs::remove_file(sandbox.path(AWKWARD).join("merged").join(name)).unwrap();
        assert_eq!(slurm.submit(&sandbox, &words)["folder"], job["folder"]);
        slurm.finish();
        assert!(["0", "1", "2"].iter().all(|task| log(&job, task).contains("already")));
        assert_same_files(&sandbox.path("single"), &sandbox.path(AWKWARD).join("merged"), line);
    }
}
