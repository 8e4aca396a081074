//! Reading in a child process. HDF5 trusts the sizes in a file, and crashes on some damaged ones.

#![allow(unsafe_code, reason = "this is FFI: fork, and what a child must do")]

use std::io::{self, BufReader, BufWriter, PipeReader, PipeWriter, Read, Write};

pub type Numbers = Result<Vec<f64>, String>;

/// A child that takes more processor time than a second for so many numbers, on top of
/// [`LEAST_SECONDS`], is caught in a loop.
const NUMBERS_A_SECOND: usize = 1_000_000;
const LEAST_SECONDS: usize = 5;

fn send(pipe: PipeWriter, outcome: Numbers) -> io::Result<()> {
    let mut pipe = BufWriter::with_capacity(1 << 16, pipe);
    pipe.write_all(&[outcome.is_ok().into()])?;
    match outcome {
        Ok(numbers) => (numbers.iter()).try_for_each(|x| pipe.write_all(&x.to_ne_bytes()))?,
        Err(message) => pipe.write_all(message.as_bytes())?,
    }
    pipe.flush()
}

fn receive(pipe: PipeReader, count: usize) -> io::Result<Numbers> {
    let (mut pipe, mut word) = (BufReader::with_capacity(1 << 16, pipe), [0; 8]);
    pipe.read_exact(&mut word[..1])?;
    if word[0] == 0 {
        return io::read_to_string(pipe).map(Err);
    }
    let mut numbers = Vec::new();
    numbers.try_reserve_exact(count)?;
    for _ in 0..count {
        pipe.read_exact(&mut word)?;
        numbers.push(f64::from_ne_bytes(word));
    }
    Ok(Ok(numbers))
}

/// The child's whole life. It ends without a word, a core or a call to MPI, whatever happens.
fn serve(pipe: PipeWriter, count: usize, read: impl Fn() -> Numbers) -> ! {
    let seconds = (LEAST_SECONDS + count / NUMBERS_A_SECOND) as libc::rlim_t;
    // SAFETY: these take plain values and a valid pointer, and change only this process.
    unsafe {
        for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGABRT] {
            libc::signal(signal, libc::SIG_DFL);
        }
        for (resource, limit) in [(libc::RLIMIT_CORE, 0), (libc::RLIMIT_CPU, seconds)] {
            libc::setrlimit(
                resource,
                &libc::rlimit {
                    rlim_cur: limit,
                    rlim_max: limit,
                },
            );
        }
        libc::close(libc::STDERR_FILENO);
    }
    fn exit() -> ! {
        // SAFETY: it ends the process without the handlers that belong to the parent.
        unsafe { libc::_exit(0) }
    }
    std::panic::set_hook(Box::new(|_| exit()));
    _ = send(pipe, read());
    exit()
}

/// The `count` numbers that `read` gives, or its refusal; None if it crashes or never ends. Where
/// no child can be had, it runs in this process.
pub fn read_apart(count: usize, read: impl Fn() -> Numbers) -> Option<Numbers> {
    let started = hdf5_metno::sync::sync(|| {
        let (reader, writer) = io::pipe().ok()?;
        // SAFETY: the child uses only the allocator, which the C library prepares for a fork, and
        // HDF5, whose lock this thread holds. It never returns.
        match unsafe { libc::fork() } {
            0 => {
                drop(reader);
                serve(writer, count, &read)
            }
            child => (child > 0).then_some((child, reader)),
        }
    });
    let Some((child, reader)) = started else {
        return Some(read());
    };
    let outcome = receive(reader, count).ok();
    // SAFETY: the child is ours, and a null pointer asks for no status.
    unsafe { libc::waitpid(child, std::ptr::null_mut(), 0) };
    outcome
}
