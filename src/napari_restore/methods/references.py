"""The papers that the methods cite. A test holds each to the docstring of its method."""

BERTERO = (
    'M. Bertero and P. Boccacci, "A simple method for the reduction of boundary effects in the '
    'Richardson-Lucy approach to image deconvolution", Astronomy & Astrophysics 437, 369-374 (2005)'
)
BOUALI = (
    'M. Bouali and S. Ladjal, "Toward optimal destriping of MODIS data using a unidirectional '
    'variational model", IEEE Trans. Geosci. Remote Sens. 49 (2011)'
)
BUCHANAN = (
    'E. K. Buchanan and others, "Penalized matrix decomposition for denoising, compression, and '
    'improved demixing of functional imaging data", arXiv:1807.06203 (2018)'
)
CHAMBOLLE = (
    'A. Chambolle, S. E. Levine and B. J. Lucier, "An upwind finite-difference method for total '
    'variation-based image smoothing", SIAM Journal on Imaging Sciences 4(1), 277-299 (2011)'
)
CHUMCHOB = (
    'N. Chumchob, K. Chen and C. Brito-Loeza, "A new variational model for removal of combined '
    'additive and multiplicative noise and a fast algorithm for its numerical approximation", '
    "International Journal of Computer Mathematics 90(1), 140-161 (2013)"
)
GIBSON = "Gibson and Lanni, J. Opt. Soc. Am. A 9(1), 154-166 (1992)"
LEBRUN = (
    'M. Lebrun, A. Buades and J.-M. Morel, "A nonlocal Bayesian image denoising algorithm", '
    "SIAM Journal on Imaging Sciences 6(3), 1665-1688 (2013)"
)
MA = (
    'L. Ma, M. K. Ng, J. Yu and T. Zeng, "Efficient box-constrained TV-type-l1 algorithms for '
    'restoring images with impulse noise", Journal of Computational Mathematics 31(3), 249-270 '
    "(2013)"
)
RUDIN = (
    'L. I. Rudin, S. Osher and E. Fatemi, "Nonlinear total variation based noise removal '
    'algorithms", Physica D 60, 259-268 (1992)'
)
SHEN = (
    'L. Shen, Y. Xu and X. Zeng, "Wavelet inpainting with the l0 sparse regularization", '
    "Applied and Computational Harmonic Analysis 41(1), 26-53 (2016)"
)
YUN = 'J. H. Yun, "Image denoising methods for new TVL1 models with impulse noise"'
