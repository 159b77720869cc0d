"""Reads entries of any NumPy number type, byte order and alignment as float64, a few at a time."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from pyaft.kernels.linalg.vectors cimport vectorized

ctypedef fused number:
    double
    float
    int8_t
    uint8_t
    int16_t
    uint16_t
    int32_t
    uint32_t
    int64_t
    uint64_t

ctypedef fused word:
    uint16_t
    uint32_t
    uint64_t

cdef enum:
    F8, F4, I1, U1, I2, U2, I4, U4, I8, U8, HALF, LONG_DOUBLE

KINDS = {
    "f8": F8, "f4": F4, "f2": HALF, "f12": LONG_DOUBLE, "f16": LONG_DOUBLE, "b1": U1,
    "i1": I1, "u1": U1, "i2": I2, "u2": U2, "i4": I4, "u4": U4, "i8": I8, "u8": U8,
}

# This sets the speed only.
cdef enum:
    STAGE = 256  # swapped or unaligned entries that are put right at a time, within the first-level cache

cdef struct Request:
    # Entry i lies `stride` × picks[i] bytes after `first`, and is centred and scaled.
    # Without `picks`, it lies `stride` × i bytes after, and is only converted.
    const char* first
    Py_ssize_t stride
    const Py_ssize_t* picks
    Py_ssize_t count
    double center, factor
    double* out


cdef const char* address_of(array) except? NULL:
    """Where a NumPy array's first entry lies, for as long as the array lives."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef const char* first = <const char*>view.buf
    PyBuffer_Release(&view)
    return first


cdef Format format_of(array) except *:
    dtype = array.dtype
    cdef int kind = KINDS[f"{dtype.kind}{dtype.itemsize}"]
    cdef bint swapped = not dtype.isnative, aligned = array.flags.aligned
    return Format(kind, dtype.itemsize, swapped, aligned, kind == F8 and aligned and not swapped)


cdef void read_run(
    const Format* format, const char* first, Py_ssize_t stride, Py_ssize_t count, double* out
) noexcept nogil:
    """out[i] = the entry `stride` × i bytes after `first`"""
    cdef Request request = Request(first, stride, NULL, count, 0, 1, out)
    read(format, &request)


cdef void read_picked(
    const Format* format, const char* first, Py_ssize_t stride, const Py_ssize_t* picks, Py_ssize_t count,
    double center, double factor, double* out,
) noexcept nogil:
    """out[i] = (the entry `stride` × picks[i] bytes after `first` − center) × factor"""
    cdef Request request = Request(first, stride, picks, count, center, factor, out)
    read(format, &request)


cdef inline void read(const Format* format, const Request* request) noexcept nogil:
    if format.swapped or not format.aligned:
        read_staged(format, request)
    else:
        read_native(format.kind, request)


cdef void read_native(int kind, const Request* request) noexcept nogil:
    if kind == F8:
        convert(<const double*>request.first, request)
    elif kind == F4:
        convert(<const float*>request.first, request)
    elif kind == I1:
        convert(<const int8_t*>request.first, request)
    elif kind == U1:
        convert(<const uint8_t*>request.first, request)
    elif kind == I2:
        convert(<const int16_t*>request.first, request)
    elif kind == U2:
        convert(<const uint16_t*>request.first, request)
    elif kind == I4:
        convert(<const int32_t*>request.first, request)
    elif kind == U4:
        convert(<const uint32_t*>request.first, request)
    elif kind == I8:
        convert(<const int64_t*>request.first, request)
    elif kind == U8:
        convert(<const uint64_t*>request.first, request)
    elif kind == HALF:
        convert_halves(request)
    else:
        convert_long_doubles(request)


cdef inline const char* place(const Request* request, Py_ssize_t i) noexcept nogil:
    return request.first + request.stride * (request.picks[i] if request.picks else i)


cdef inline void convert(const number* first, const Request* request) noexcept nogil:
    cdef const char* start = request.first
    cdef Py_ssize_t stride = request.stride, i
    cdef double center = request.center, factor = request.factor
    cdef double* out = request.out
    if request.picks:
        for i in range(request.count):
            out[i] = (<double>(<const number*>(start + stride * request.picks[i]))[0] - center) * factor
    else:
        for i in range(request.count):
            out[i] = (<const number*>(start + stride * i))[0]


cdef vectorized convert_halves(const Request* request) noexcept nogil:
    cdef const uint16_t* halves = <const uint16_t*>request.first
    cdef double* out = request.out
    cdef Py_ssize_t i
    if request.picks or request.stride != sizeof(uint16_t):
        for i in range(request.count):
            out[i] = (widened((<const uint16_t*>place(request, i))[0]) - request.center) * request.factor
    else:
        for i in range(request.count):
            out[i] = widened(halves[i])


cdef inline float widened(uint16_t half) noexcept nogil:
    """IEEE binary16, which C lacks: a sign, 5 bits of exponent with a bias of 15, and 10 bits of fraction."""
    cdef int32_t magnitude = half & 0x7FFF
    cdef uint32_t rebias = (127 - 15) << 23, bits = (magnitude << 13) + rebias, subnormal_bits
    cdef float subnormal = magnitude * <float>(1.0 / (1 << 24)), value
    memcpy(&subnormal_bits, &subnormal, 4)
    bits += rebias if magnitude >= 0x7C00 else 0  # infinity and NaN have the largest exponent
    bits = subnormal_bits if magnitude < 0x0400 else bits
    bits |= <uint32_t>(half & 0x8000) << 16
    memcpy(&value, &bits, 4)
    return value


cdef void convert_long_doubles(const Request* request) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(request.count):
        request.out[i] = (<double>(<const long double*>place(request, i))[0] - request.center) * request.factor


cdef void read_staged(const Format* format, const Request* request) noexcept nogil:
    """Copy the entries side by side in the machine's byte order, and convert that copy."""
    cdef long double memory[STAGE]  # the widest type, for its size and alignment
    cdef char* staged = <char*>memory
    cdef const char* entry
    cdef Request part = Request(staged, format.size, NULL, 0, 0, 1, NULL)
    cdef Py_ssize_t start = 0, i, k
    while start < request.count:
        part.count, part.out = min(<Py_ssize_t>STAGE, request.count - start), request.out + start
        if format.size == 2:
            stage(request, start, part.count, format.swapped, <uint16_t*>staged)
        elif format.size == 4:
            stage(request, start, part.count, format.swapped, <uint32_t*>staged)
        elif format.size == 8:
            stage(request, start, part.count, format.swapped, <uint64_t*>staged)
        else:
            for i in range(part.count):
                entry = place(request, start + i)
                for k in range(format.size):
                    staged[i * format.size + k] = entry[format.size - 1 - k if format.swapped else k]
        read_native(format.kind, &part)
        if request.picks:
            for i in range(part.count):
                part.out[i] = (part.out[i] - request.center) * request.factor
        start += STAGE


cdef vectorized stage(const Request* request, Py_ssize_t start, Py_ssize_t count, bint swap, word* out) noexcept nogil:
    cdef unsigned char* raw = <unsigned char*>out
    cdef Py_ssize_t size = sizeof(word), i, k
    if request.picks or request.stride != size:
        for i in range(count):
            memcpy(&out[i], place(request, start + i), size)
    else:
        memcpy(out, place(request, start), count * size)
    if swap:
        for i in range(count):
            for k in range(size // 2):
                raw[size * i + k], raw[size * i + size - 1 - k] = raw[size * i + size - 1 - k], raw[size * i + k]
