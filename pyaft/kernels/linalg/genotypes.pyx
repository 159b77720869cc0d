"""Passes over PLINK's two-bit calls, where they lie."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from pyaft.kernels.linalg.two_bit cimport CODES, Coded, Products, code_at, cross_coded
from pyaft.kernels.linalg.vectors cimport vectorized
from pyaft.kernels.runtime.thread_pool cimport run_parts

import numpy as np


cdef extern from "lanes.h" nogil:
    int count_bits "pyaft_count_bits"(uint64_t word)

cdef enum:
    PARALLEL = 1000000  # calls: a smaller job is over before another thread would help. This sets the speed only

cdef struct Job:
    const Coded* columns
    Py_ssize_t size  # of `samples`, or of the bytes in `marked`
    const Py_ssize_t* samples
    const unsigned char* marked
    double* out
    Py_ssize_t out_stride


cdef class Calls:
    """Some `variants` of `stored`, which has a row of bytes for each. A variant's results go to its entry in `places`.

    `values` has, for each of those variants, the four numbers that its codes stand for.
    """

    cdef Coded* columns
    cdef Py_ssize_t count
    cdef int threads
    cdef object held

    def __init__(
        self, const unsigned char[:, ::1] stored, const Py_ssize_t[::1] variants, const double[:, ::1] values,
        const Py_ssize_t[::1] places, int threads,
    ):
        cdef unsigned char[::1] room = np.empty(len(variants) * sizeof(Coded), np.uint8)
        cdef Py_ssize_t k
        self.held, self.columns, self.count = (stored, values, room), <Coded*>&room[0], len(variants)
        self.threads = threads if CODES * stored.shape[1] * self.count >= PARALLEL else 1
        for k in range(self.count):
            self.columns[k] = Coded(&stored[variants[k], 0], &values[k, 0], places[k])

    def cross(self, const double[:, ::1] vectors, double[:, ::1] out):
        """out[:, places] = vectors @ the calls"""
        cdef Py_ssize_t width = vectors.shape[0], rows = vectors.shape[1]
        with nogil:
            cross_coded(Products(
                self.columns, self.count, rows, &vectors[0, 0], width, rows, &out[0, 0], out.shape[1], self.threads
            ))

    def count_codes(self, const unsigned char[::1] marked, double[:, ::1] out):
        """out[:, places] = how many samples have each code, among those whose own code in `marked` is 1."""
        cdef Job job = Job(self.columns, marked.shape[0], NULL, &marked[0], &out[0, 0], out.shape[1])
        with nogil:
            run_parts(count_column, &job, self.count, self.threads)

    def gather(self, const Py_ssize_t[::1] samples, double[:, ::1] out):
        """out[places] = the calls of these samples"""
        cdef Job job = Job(self.columns, samples.shape[0], &samples[0], NULL, &out[0, 0], out.shape[1])
        with nogil:
            run_parts(gather_column, &job, self.count, self.threads)


def pack_calls(const signed char[:, ::1] copies, unsigned char[:, ::1] out):
    """From each row's copies of allele 1, which are negative where missing, to its .bed codes."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(copies.shape[0]):
            pack_row(&copies[k, 0], copies.shape[1], &out[k, 0])


cdef vectorized pack_row(const signed char* copies, Py_ssize_t size, unsigned char* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size // CODES):
        out[i] = (
            bed_code(copies[4 * i]) | bed_code(copies[4 * i + 1]) << 2
            | bed_code(copies[4 * i + 2]) << 4 | bed_code(copies[4 * i + 3]) << 6
        )
    if size % CODES:
        out[size // CODES] = 0
    for i in range(size - size % CODES, size):
        out[i // CODES] |= bed_code(copies[i]) << 2 * (i % CODES)


cdef inline unsigned char bed_code(signed char copies) noexcept nogil:
    return (copies <= 0) | (<unsigned char>copies <= 1) << 1


cdef void gather_column(void* context, Py_ssize_t k, int _seat) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Coded column = job.columns[k]
    cdef double* out = job.out + column.place * job.out_stride
    cdef Py_ssize_t i
    for i in range(job.size):
        out[i] = column.values[code_at(column.codes, job.samples[i])]


cdef void count_column(void* context, Py_ssize_t k, int _seat) noexcept nogil:
    cdef const Job* job = <Job*>context
    count_marked(job.columns[k].codes, job.marked, job.size, job.out + job.columns[k].place, job.out_stride)


cdef vectorized count_marked(
    const unsigned char* codes, const unsigned char* marked, Py_ssize_t size, double* out, Py_ssize_t stride
) noexcept nogil:
    """A code's low bit is where its sample's mark is."""
    cdef Py_ssize_t every = 0, low = 0, high = 0, both = 0, i
    cdef uint64_t word, marks
    for i in range((size + 7) // 8):
        word, marks = word_at(codes, 8 * i, size), word_at(marked, 8 * i, size)
        every += count_bits(marks)
        low += count_bits(word & marks)
        high += count_bits(word >> 1 & marks)
        both += count_bits(word & word >> 1 & marks)
    out[0], out[stride], out[2 * stride], out[3 * stride] = every - low - high + both, low - both, high - both, both


cdef inline uint64_t word_at(const unsigned char* data, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
    """With zeros for the bytes beyond `size`."""
    cdef uint64_t word = 0
    if first + 8 <= size:
        memcpy(&word, data + first, 8)
    else:
        memcpy(&word, data + first, size - first)
    return word
