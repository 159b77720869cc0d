"""A working set for genotypes, which keeps each column of at most four distinct values in two bits an entry."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memset

from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.linalg.two_bit cimport CODES, Coded, Products, add_coded, cross_coded
from pyaft.kernels.linalg.vectors cimport add_multiple, dot, fill, vectorized

import numpy as np

cdef enum:
    RUN = 256  # entries that are coded at a time, on their way to whole bytes


@cython.final
cdef class PackedColumns(Columns):
    """A slot's `values` are the four that its `codes` stand for or, if it has no codes, the column itself."""

    cdef list memory
    cdef object room
    cdef Coded* slots
    cdef Coded* chosen

    def __init__(self, Py_ssize_t rows, int threads):
        self.rows, self.threads, self.memory, self.room = rows, threads, [], np.zeros((2, 0), np.uint8)

    def reserve(self, Py_ssize_t slots):
        cdef unsigned char[:, ::1] room = np.zeros((2, slots * sizeof(Coded)), np.uint8)
        room.base[0, :self.room.shape[1]] = self.room[0]
        self.room, self.slots, self.chosen = room.base, <Coded*>&room[0, 0], <Coded*>&room[1, 0]
        self.memory += [None] * (slots - len(self.memory))

    def put(self, int slot, const double[::1] column):
        cdef unsigned char[::1] codes = np.empty((self.rows + CODES - 1) // CODES, np.uint8)
        cdef double[::1] values = np.empty(CODES)
        cdef bint packed
        with nogil:
            encode(&column[0], self.rows, &values[0], &codes[0], &packed)
        if packed:
            self.memory[slot], self.slots[slot] = (codes, values), Coded(&codes[0], &values[0], 0)
        else:
            self.memory[slot] = values = np.array(column)
            self.slots[slot] = Coded(NULL, &values[0], 0)

    cdef Py_ssize_t choose(self, const int* slots, Py_ssize_t count) noexcept nogil:
        """List the packed ones as `chosen`, and count them."""
        cdef Py_ssize_t k, packed = 0
        for k in range(count):
            self.chosen[packed] = Coded(self.slots[slots[k]].codes, self.slots[slots[k]].values, k)
            packed += self.slots[slots[k]].codes != NULL
        return packed

    cdef void combine(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil:
        cdef Py_ssize_t k
        self.work += <double>self.rows * count
        fill(out, self.rows, 0)
        add_coded(Products(self.chosen, self.choose(slots, count), self.rows, coef, 1, 0, out, 0, self.threads))
        for k in range(count):
            if not self.slots[slots[k]].codes:
                add_multiple(self.slots[slots[k]].values, coef[k], self.rows, out)

    cdef void correlate(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        self.multiply(slots, count, Products(self.chosen, 0, self.rows, v, 1, 0, out, 0, self.threads))

    cdef void cross(
        self, const int* slots, Py_ssize_t count, const double[:, ::1] vectors, double[:, ::1] out
    ) noexcept nogil:
        if count and vectors.shape[0]:
            self.multiply(slots, count, Products(
                self.chosen, 0, self.rows, &vectors[0, 0], vectors.shape[0], vectors.strides[0] // sizeof(double),
                &out[0, 0], out.strides[0] // sizeof(double), self.threads,
            ))

    cdef void multiply(self, const int* slots, Py_ssize_t count, Products job) noexcept nogil:
        cdef Py_ssize_t j, k
        self.work += <double>self.rows * count * job.width
        job.count = self.choose(slots, count)
        cross_coded(job)
        for k in range(count):
            for j in range(0 if self.slots[slots[k]].codes else job.width):
                job.out[j * job.out_stride + k] = dot(
                    self.slots[slots[k]].values, job.vectors + j * job.vector_stride, self.rows
                )


cdef vectorized encode(
    const double* column, Py_ssize_t rows, double* values, unsigned char* codes, bint* packed
) noexcept nogil:
    """Each of the `values` that has not yet been met is NaN, which equals nothing."""
    cdef unsigned char run[RUN]
    cdef Py_ssize_t top = 0, known = 0, size, met, i
    cdef double first, second, third, fourth, x
    fill(values, CODES, NAN)
    packed[0] = False
    while top < rows:
        size, met = min(<Py_ssize_t>RUN, rows - top), 0
        first, second, third, fourth = values[0], values[1], values[2], values[3]
        memset(run, 0, RUN)
        for i in range(size):
            x = column[top + i]
            run[i] = (x == second) + 2 * (x == third) + 3 * (x == fourth)
            met += (x == first) | (run[i] != 0)
        if met == size:
            for i in range((size + CODES - 1) // CODES):
                codes[top // CODES + i] = run[4 * i] | run[4 * i + 1] << 2 | run[4 * i + 2] << 4 | run[4 * i + 3] << 6
            top += size
            continue
        if known == CODES:
            return
        i = 0
        while run[i] or column[top + i] == first:
            i += 1
        values[known], known = column[top + i], known + 1
    fill(values + known, CODES - known, 0)
    packed[0] = True
