"""A twisted state beside the Gaussian state of the same squeezing, and the echo against a noisy detector."""

import gss_noise as gn

n, detector = 10_000, gn.DetectionNoise(sigma=30)

print("Phase error times sqrt(N); 1 is the standard quantum limit.")
print("           at theta = 0.01, no noise   at theta = 0, noisy detector")
print(" chi t   dB     Gaussian      twisted        twisted          echo")
for chi_t in (0.0003, 0.001, 0.002, 0.003):
    twisted = gn.TwistedState(n, chi_t)
    variances = [
        gn.phase_variance(twisted.gaussian_equivalent(), theta=0.01),
        gn.phase_variance(twisted, theta=0.01),
        gn.phase_variance(twisted, detector),
        gn.echo_phase_variance(twisted, detector),
    ]
    print(f"{chi_t:6g} {twisted.squeezing_db:4.1f}", *(f"{(n * variance) ** 0.5:13.4f}" for variance in variances))
