// With tiles or wavefronts, a slice's data is a row of substreams whose sizes are in its header. So
// it can be cut between them without being read.
#pragma once

#include "core/video/h265/slice_header.hpp"

namespace triage::h265 {

// The address at which the slice's substream of this index starts, or the picture's size.
int start_of_substream(const Slice& slice, std::size_t index);

// Of the substreams before the last, those that `data` holds to their end.
std::size_t count_whole_substreams(const Slice& slice, ByteView data);

// Ends the slice after `count` substreams, from 1 to that number. Returns its new data, or nothing
// if the last of them is damaged.
std::optional<Bytes> keep_substreams(Slice& slice, ByteView data, std::size_t count);

}  // namespace triage::h265
