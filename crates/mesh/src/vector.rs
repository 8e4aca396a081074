//! Arithmetic on points and directions in space.

/// A position in cm, or a direction. Sheets have z = 0.
pub type Point = [f64; 3];

/// a · b
#[inline]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// a × b
#[inline]
pub fn cross(a: Point, b: Point) -> Point {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

/// a − b
#[inline]
pub fn sub(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// s a
#[inline]
pub fn scale(s: f64, a: Point) -> Point {
    [s * a[0], s * a[1], s * a[2]]
}

/// a + s b
#[inline]
pub fn add_scaled(a: Point, s: f64, b: Point) -> Point {
    [a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]]
}

/// |a|
#[inline]
pub fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// a / |a|; zero stays zero.
#[inline]
pub fn unit(a: Point) -> Point {
    let length = norm(a);
    if length > 0.0 {
        scale(1.0 / length, a)
    } else {
        a
    }
}
