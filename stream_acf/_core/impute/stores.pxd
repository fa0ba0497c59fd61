from stream_acf._core.acf.weights cimport Plan
from stream_acf._core.acf.store cimport Store


cdef Store new_store(Plan plan, object window_size, bint impute)
