// H.265 streams of real video for tests.
#pragma once

#include "tests/support/streams.hpp"

namespace triage::test {

// As encode(), but the recipe's options are x265's.
Stream encode_h265(const Recipe& recipe);

// x265 makes none of the next three features, so each rewrites the headers of one of its streams.
// Each row of a stream with wavefronts becomes a dependent slice segment. The pictures stay.
Stream with_dependent_slices(const Stream& stream);
// Each picture becomes two by two tiles of itself. It needs whole CTBs and no wavefronts.
Stream with_tiles(const Stream& stream);
// The IDR picture takes the place of each picture's second reference, as a long-term one.
Stream with_long_term_references(const Stream& stream);

// They differ in all that a concealer must know of.
const std::vector<NamedStream>& varied_h265_streams();

}  // namespace triage::test
