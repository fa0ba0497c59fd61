from stream_acf._core.acf.weights cimport Weights
from stream_acf._core.acf.store cimport Store


cdef Store new_store(Weights weights, object window_size, bint impute)
