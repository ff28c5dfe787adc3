//! Etalon as its users meet it: through the public library and the command line.
//! One test program, since each costs a link.

mod bake;
mod bare;
mod blender;
mod cli;
mod cluster;
mod explain;
mod hard_cases;
mod lessons;
mod manual;
mod model_lights;
mod raster;
mod readers;
mod safety;
mod scene_file;
mod shapes;
mod stored;
mod support;
mod textbook;
mod textures;
mod tracer;
mod verdicts;
#[cfg(feature = "viewer")]
mod viewer;
