#include "core/video/conceal/received_picture.hpp"

#include <algorithm>

#include "core/video/h264/macroblock/slice_data.hpp"

namespace triage::conceal {
namespace {

void read(ReceivedSlice& received, int limit, const SliceLookup& lookup) {
  received.data = lookup ? lookup(received.nal) : nullptr;
  if (!received.data || received.end() > limit) {
    const auto data = std::make_shared<h264::SliceData>();
    read_slice_data(received.slice, received.nal, limit, *data);
    received.data = data;
  }
}

void read_macroblocks(ReceivedPicture& picture, const SliceLookup& lookup) {
  std::vector<ReceivedSlice>& slices = picture.slices;
  std::ranges::stable_sort(
      slices, {}, [](const ReceivedSlice& received) { return received.slice.first_macroblock(); });
  const int size = picture.model.picture_size_in_mbs();
  int covered = 0;
  for (std::size_t index = 0; index < slices.size(); ++index) {
    ReceivedSlice& received = slices[index];
    const int limit = index + 1 < slices.size() ? slices[index + 1].slice.first_macroblock() : size;
    read(received, limit, lookup);
    if (received.data->macroblocks.empty()) {
      continue;
    }
    received.data_changed = !received.data->is_whole || video::is_flagged_damaged(received.nal);
    picture.cut_slices += received.data_changed ? 1 : 0;
    if (received.slice.first_macroblock() > covered) {
      picture.holes.push_back({covered, received.slice.first_macroblock()});
    }
    covered = received.end();
  }
  if (covered < size) {
    picture.holes.push_back({covered, size});
  }
}

}  // namespace

Bytes ReceivedSlice::write() const {
  if (data_changed) {
    return write_slice(slice, *data);
  }
  return is_changed() ? replace_header(slice, nal) : to_bytes(nal);
}

int ReceivedPicture::lost_macroblocks() const {
  int count = 0;
  for (const Hole& hole : holes) {
    count += hole.end - hole.begin;
  }
  return count;
}

bool ReceivedPicture::is_renumbered() const {
  return std::ranges::any_of(slices, [](const ReceivedSlice& received) {
    h264::SliceHeader header = received.slice.header;
    header.same_type_throughout = received.header_as_received.same_type_throughout;
    return header != received.header_as_received;
  });
}

ReceivedPicture read_picture(const h264::Picture& picture, const video::AccessUnit& unit,
                             const SliceLookup& lookup, Reading reading) {
  ReceivedPicture received = {
      .model = picture.first(), .has_b_slices = picture.has_b_slices(), .reading = reading};
  for (const h264::Slice& slice : picture.slices) {
    received.slices.push_back({slice, slice.header, unit.nals[slice.nal_index]});
    received.not_covered = received.not_covered ? received.not_covered : why_not_covered(slice);
  }
  if (reading != Reading::kMacroblocks) {
    return received;
  }
  if (!received.not_covered) {
    read_macroblocks(received, lookup);
  }
  received.dropped_slices =
      static_cast<int>(std::erase_if(received.slices, [&](const ReceivedSlice& slice) {
        return received.not_covered ? video::is_flagged_damaged(slice.nal)
                                    : slice.data->macroblocks.empty();
      }));
  return received;
}

ReceivedPicture lost_picture(const h264::Slice& model) {
  return {
      .model = model,
      .holes = {{0, model.picture_size_in_mbs()}},
      .has_b_slices = model.header.type == h264::SliceType::kB,
  };
}

}  // namespace triage::conceal
