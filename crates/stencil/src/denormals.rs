//! Flushing denormal numbers to zero. Some processors take a hundred cycles over each.

/// Runs `work` with denormal inputs and results taken as zero, on x86-64; elsewhere unchanged.
#[inline(never)]
pub fn without_denormals<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    let _restore = x86::Control::flush();
    work()
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::asm;

    const FLUSH_TO_ZERO: u32 = 1 << 15;
    const DENORMALS_ARE_ZERO: u32 = 1 << 6;

    /// A value of the MXCSR register, which is put back on drop.
    pub struct Control(u32);

    impl Control {
        pub fn flush() -> Self {
            let mut saved = 0;
            // SAFETY: the instruction writes four bytes, to `saved`.
            unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut saved, options(nostack)) };
            load(saved | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO);
            Self(saved)
        }
    }

    impl Drop for Control {
        fn drop(&mut self) {
            load(self.0);
        }
    }

    fn load(value: u32) {
        // SAFETY: the value differs from the register's own in the two flush bits alone. They
        // change only results below 1e-38, on which no index or branch of a kernel depends.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const value, options(nostack)) };
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use std::hint::black_box;

    #[test]
    fn denormals_vanish_inside_and_return_afterwards() {
        let tiny = || black_box(black_box(f32::MIN_POSITIVE) / 4.0).to_bits();
        assert_eq!(super::without_denormals(tiny), 0);
        assert_ne!(tiny(), 0);
    }
}
