cdef void delay_forks() noexcept nogil
cdef void allow_forks() noexcept nogil
