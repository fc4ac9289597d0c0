"""Explicit SIMD for kernels, as LLVM vectors, which it maps to AVX-512, AVX2, SSE or NEON.

`vectors` defines the type and its operators. The other modules say what the lanes are: `floats` has
a restart in each lane, `packs` neighbouring amplitudes of one state, and `integers` neighbouring
entries of a table. All of it works inside kernels only, and checks no bounds.
"""
