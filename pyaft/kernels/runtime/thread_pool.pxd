from cpython.object cimport PyObject


cdef extern from "Python.h":
    # A seat's own object, from a tuple of them, without the GIL.
    PyObject* tuple_item "PyTuple_GET_ITEM"(PyObject* items, Py_ssize_t place) nogil

# Does one numbered part of a job. No two threads of one job have the same `seat`, which is below `threads`.
ctypedef void (*Task)(void* context, Py_ssize_t part, int seat) noexcept nogil

cdef void run_parts(Task task, void* context, Py_ssize_t parts, int threads) noexcept nogil
