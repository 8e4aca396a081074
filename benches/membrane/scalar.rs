//! Two models as one would write them by hand: a cell at a time, with the standard library's
//! `exp` and `ln`. The update is that of the solver: Rush-Larsen gates, then forward Euler.
//!
//! Each function advances the states, in the order of the built-in model, and returns dv/dt.

fn fermi(x: f64) -> f64 {
    1.0 / (1.0 + x.exp())
}

fn relax(y: &mut f64, target: f64, tau: f64, dt: f64) {
    *y = target + (*y - target) * (-dt / tau).exp();
}

fn open_and_close(y: &mut f64, alpha: f64, beta: f64, dt: f64) {
    let tau = 1.0 / (alpha + beta);
    relax(y, alpha * tau, tau, dt);
}

pub fn luo_rudy_1991(y: &mut [f64], v: f64, dt: f64) -> f64 {
    let [m, h, j, d, f, x, cai] = y else {
        panic!("the model has 7 states")
    };
    let alpha_m = 0.32 * (v + 47.13) / (1.0 - (-0.1 * (v + 47.13)).exp());
    open_and_close(m, alpha_m, 0.08 * (-v / 11.0).exp(), dt);
    if v < -40.0 {
        let beta_h = 3.56 * (0.079 * v).exp() + 3.1e5 * (0.35 * v).exp();
        open_and_close(h, 0.135 * (-(v + 80.0) / 6.8).exp(), beta_h, dt);
        let recovery = -1.2714e5 * (0.2444 * v).exp() - 3.474e-5 * (-0.04391 * v).exp();
        let alpha_j = recovery * (v + 37.78) * fermi(0.311 * (v + 79.23));
        let beta_j = 0.1212 * (-0.01052 * v).exp() * fermi(-0.1378 * (v + 40.14));
        open_and_close(j, alpha_j, beta_j, dt);
    } else {
        open_and_close(h, 0.0, fermi(-(v + 10.66) / 11.1) / 0.13, dt);
        open_and_close(
            j,
            0.0,
            0.3 * (-2.535e-7 * v).exp() * fermi(-0.1 * (v + 32.0)),
            dt,
        );
    }
    let alpha_d = 0.095 * (-0.01 * (v - 5.0)).exp() * fermi(-0.072 * (v - 5.0));
    let beta_d = 0.07 * (-0.017 * (v + 44.0)).exp() * fermi(0.05 * (v + 44.0));
    open_and_close(d, alpha_d, beta_d, dt);
    let alpha_f = 0.012 * (-0.008 * (v + 28.0)).exp() * fermi(0.15 * (v + 28.0));
    let beta_f = 0.0065 * (-0.02 * (v + 30.0)).exp() * fermi(-0.2 * (v + 30.0));
    open_and_close(f, alpha_f, beta_f, dt);
    let alpha_x = 0.0005 * (0.083 * (v + 50.0)).exp() * fermi(0.057 * (v + 50.0));
    let beta_x = 0.0013 * (-0.06 * (v + 20.0)).exp() * fermi(-0.04 * (v + 20.0));
    open_and_close(x, alpha_x, beta_x, dt);

    let nernst = |outside: f64, inside: f64| 8314.0 * 310.0 / 96484.6 * (outside / inside).ln();
    let i_na = 23.0 * m.powi(3) * *h * *j * (v - nernst(140.0, 18.0));
    let i_si = 0.09 * *d * *f * (v - 7.7 + 13.0287 * cai.ln());
    let xi = if v > -100.0 {
        2.837 * ((0.04 * (v + 77.0)).exp() - 1.0) / ((v + 77.0) * (0.04 * (v + 35.0)).exp())
    } else {
        1.0
    };
    let i_k = 0.282 * *x * xi * (v - nernst(5.4 + 0.01833 * 140.0, 145.0 + 0.01833 * 18.0));
    let drive = v - nernst(5.4, 145.0);
    let alpha = 1.02 * fermi(0.2385 * (drive - 59.215));
    let beta = (0.49124 * (0.08032 * (drive + 5.476)).exp() + (0.06175 * (drive - 594.31)).exp())
        * fermi(-0.5143 * (drive + 4.753));
    let i_k1 = (0.6047 * alpha / (alpha + beta) + 0.0183 * fermi((7.488 - v) / 5.98)) * drive;
    *cai += dt * (-1e-4 * i_si + 0.07 * (1e-4 - *cai));
    -(i_na + i_si + i_k + i_k1 + 0.03921 * (v + 59.87))
}

/// The epicardial cell.
pub fn ten_tusscher_2006(y: &mut [f64], v: f64, dt: f64) -> f64 {
    const F: f64 = 96485.3415;
    const RTF: f64 = 8314.472 * 310.0 / F;
    const V_C: f64 = 0.016404;
    const V_SR: f64 = 0.001094;
    const FLUX: f64 = 0.185 / (V_C * F);
    let [
        m,
        h,
        j,
        xr1,
        xr2,
        xs,
        r,
        s,
        d,
        f,
        f2,
        f_cass,
        ready,
        cai,
        ca_sr,
        cass,
        nai,
        ki,
    ] = y
    else {
        panic!("the model has 18 states")
    };
    let bell = |centre: f64, width: f64| (-(v - centre).powi(2) / width).exp();
    let tau_m =
        fermi(-(v + 60.0) / 5.0) * 0.1 * (fermi((v + 35.0) / 5.0) + fermi((v - 50.0) / 200.0));
    relax(m, fermi(-(v + 56.86) / 9.03).powi(2), tau_m, dt);
    let (rate_h, rate_j) = if v < -40.0 {
        let recovery = -25428.0 * (0.2444 * v).exp() - 6.948e-6 * (-0.04391 * v).exp();
        (
            0.057 * (-(v + 80.0) / 6.8).exp()
                + 2.7 * (0.079 * v).exp()
                + 3.1e5 * (0.3485 * v).exp(),
            recovery * (v + 37.78) * fermi(0.311 * (v + 79.23))
                + 0.02424 * (-0.01052 * v).exp() * fermi(-0.1378 * (v + 40.14)),
        )
    } else {
        (
            0.77 / 0.13 * fermi(-(v + 10.66) / 11.1),
            0.6 * (0.057 * v).exp() * fermi(-0.1 * (v + 32.0)),
        )
    };
    let available = fermi((v + 71.55) / 7.43).powi(2);
    relax(h, available, 1.0 / rate_h, dt);
    relax(j, available, 1.0 / rate_j, dt);
    let tau_xr1 = 2700.0 * fermi(-(v + 45.0) / 10.0) * fermi((v + 30.0) / 11.5);
    relax(xr1, fermi(-(v + 26.0) / 7.0), tau_xr1, dt);
    let tau_xr2 = 3.36 * fermi(-(v + 60.0) / 20.0) * fermi((v - 60.0) / 20.0);
    relax(xr2, fermi((v + 88.0) / 24.0), tau_xr2, dt);
    let tau_xs = 1400.0 * fermi((5.0 - v) / 6.0).sqrt() * fermi((v - 35.0) / 15.0) + 80.0;
    relax(xs, fermi(-(v + 5.0) / 14.0), tau_xs, dt);
    relax(
        r,
        fermi((20.0 - v) / 6.0),
        9.5 * bell(-40.0, 1800.0) + 0.8,
        dt,
    );
    let tau_s = 85.0 * bell(-45.0, 320.0) + 5.0 * fermi((v - 20.0) / 5.0) + 3.0;
    relax(s, fermi((v + 20.0) / 5.0), tau_s, dt);
    let tau_d = (1.4 * fermi(-(v + 35.0) / 13.0) + 0.25) * 1.4 * fermi((v + 5.0) / 5.0)
        + fermi((50.0 - v) / 20.0);
    relax(d, fermi(-(v + 8.0) / 7.5), tau_d, dt);
    let polarised = fermi((v + 30.0) / 10.0);
    let tau_f =
        1102.5 * bell(-27.0, 225.0) + 200.0 * fermi((13.0 - v) / 10.0) + 180.0 * polarised + 20.0;
    relax(f, fermi((v + 20.0) / 7.0), tau_f, dt);
    let tau_f2 = 562.0 * bell(-27.0, 240.0) + 31.0 * fermi((25.0 - v) / 10.0) + 80.0 * polarised;
    relax(f2, 0.67 * fermi((v + 35.0) / 7.0) + 0.33, tau_f2, dt);
    let unbound = 1.0 / (1.0 + (*cass / 0.05).powi(2));
    relax(f_cass, 0.6 * unbound + 0.4, 80.0 * unbound + 2.0, dt);

    let drive_k = v - RTF * (5.4 / *ki).ln();
    let alpha = 0.1 * fermi(0.06 * (drive_k - 200.0));
    let beta = (3.0 * (0.0002 * (drive_k + 100.0)).exp() + (0.1 * (drive_k - 10.0)).exp())
        * fermi(-0.5 * drive_k);
    let g_k = 5.405 * alpha / (alpha + beta)
        + 0.153 * *xr1 * *xr2
        + 0.294 * *r * *s
        + 0.0146 * fermi((25.0 - v) / 5.98);
    let i_ks = 0.392 * xs.powi(2) * (v - RTF * (9.6 / (*ki + 0.03 * *nai)).ln());
    let i_nak = 2.724 * 5.4 / 6.4 * *nai
        / (*nai + 40.0)
        / (1.0 + 0.1245 * (-0.1 * v / RTF).exp() + 0.0353 * (-v / RTF).exp());
    let (inward, nao3) = ((-0.65 * v / RTF).exp(), 140f64.powi(3));
    let i_naca = 1000.0 * ((0.35 * v / RTF).exp() * nai.powi(3) * 2.0 - 2.5 * inward * nao3 * *cai)
        / ((87.5f64.powi(3) + nao3) * 3.38 * (1.0 + 0.1 * inward));
    let boltzmann = (2.0 * (v - 15.0) / RTF).exp();
    let i_cal = 3.98e-5 * *d * *f * *f2 * *f_cass * 4.0 * F * (v - 15.0) / RTF
        * (0.25 * *cass * boltzmann - 2.0)
        / (boltzmann - 1.0);
    let i_sodium = (14.838 * m.powi(3) * *h * *j + 0.00029) * (v - RTF * (140.0 / *nai).ln())
        + 3.0 * (i_nak + i_naca);
    let i_potassium = g_k * drive_k + i_ks - 2.0 * i_nak;
    let i_calcium = 0.000592 * (v - RTF / 2.0 * (2.0 / *cai).ln())
        + 0.1238 * *cai / (*cai + 0.0005)
        - 2.0 * i_naca;

    let k_sr = 2.5 - 1.5 / (1.0 + (1.5 / *ca_sr).powi(2));
    let opening = 0.15 * cass.powi(2);
    let release = 0.102 * *ready * opening / (0.06 * k_sr + opening) * (*ca_sr - *cass);
    let leak = 0.00036 * (*ca_sr - *cai) - 0.006375 / (1.0 + (0.00025 / *cai).powi(2));
    let transfer = 0.0038 * (*cass - *cai);
    let free = |ca: f64, buffer: f64, half: f64| 1.0 / (1.0 + buffer * half / (ca + half).powi(2));
    *ready += dt * (0.005 * (1.0 - *ready) - 0.045 * k_sr * *cass * *ready);
    *cai += dt * free(*cai, 0.2, 0.001) * (leak * V_SR / V_C + transfer - FLUX / 2.0 * i_calcium);
    *ca_sr -= dt * free(*ca_sr, 10.0, 0.3) * (leak + release);
    *cass +=
        dt * free(*cass, 0.4, 0.00025) * (release * V_SR - (transfer + FLUX / 2.0 * i_cal) * V_C)
            / 5.468e-5;
    *nai -= dt * FLUX * i_sodium;
    *ki -= dt * FLUX * i_potassium;
    -(i_sodium + i_potassium + i_calcium + i_cal)
}
