//! Symmetric 3 × 3 tensors.

use bidomain_mesh::Point;

/// xx, yy, zz, xy, yz, zx.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tensor(pub [f64; 6]);

impl Tensor {
    pub const IDENTITY: Self = Self([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);

    /// a aᵀ
    pub fn along([x, y, z]: Point) -> Self {
        Self([x * x, y * y, z * z, x * y, y * z, z * x])
    }

    /// self + factor · other
    #[inline]
    pub fn plus(self, factor: f64, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + factor * other.0[i]))
    }

    #[inline]
    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0.map(|entry| factor * entry))
    }

    #[inline]
    pub fn times(self, [x, y, z]: Point) -> Point {
        let [xx, yy, zz, xy, yz, zx] = self.0;
        [
            xx * x + xy * y + zx * z,
            xy * x + yy * y + yz * z,
            zx * x + yz * y + zz * z,
        ]
    }

    pub fn trace(self) -> f64 {
        self.0[0] + self.0[1] + self.0[2]
    }

    pub fn inverse(self) -> Self {
        let [xx, yy, zz, xy, yz, zx] = self.0;
        let cofactors = [
            yy * zz - yz * yz,
            zz * xx - zx * zx,
            xx * yy - xy * xy,
            yz * zx - xy * zz,
            zx * xy - yz * xx,
            xy * yz - zx * yy,
        ];
        let determinant = xx * cofactors[0] + xy * cofactors[3] + zx * cofactors[5];
        Self(cofactors).scaled(determinant.recip())
    }
}
