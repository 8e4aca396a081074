//! Tests of the `bidomain` command, as one binary so that it is linked once.

#[path = "../common/mod.rs"]
mod common;

mod accuracy;
mod algebra;
mod beats;
mod campaign;
mod comm;
mod command_line;
mod ecg;
mod exact;
mod export;
mod failure;
mod fronts;
mod graded;
mod membrane;
mod mesh;
mod mesh_parts;
mod output;
mod papers;
mod petsc;
mod protocols;
mod ranks;
mod regions;
mod report;
mod restart;
mod scale;
mod shocks;
mod slurm;
mod stepping;
mod symmetry;
mod wave;
