from stream_acf._core.plan cimport Plan
from stream_acf._core.store cimport Store


cdef Store new_store(Plan plan, object window_size, bint impute)
