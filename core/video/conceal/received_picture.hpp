// A picture as it arrived: its sound macroblocks, and the holes between them.
#pragma once

#include <functional>

#include "core/video/conceal/motion_guess.hpp"
#include "core/video/h264/picture.hpp"

namespace triage::conceal {

struct ReceivedSlice {
  h264::Slice slice;  // its header may be changed; the unit is then written again
  h264::SliceHeader header_as_received;
  ByteView nal;
  std::shared_ptr<const h264::SliceData> data;
  bool data_changed = false;

  int end() const { return slice.first_macroblock() + static_cast<int>(data->macroblocks.size()); }
  bool is_changed() const { return data_changed || slice.header != header_as_received; }
  Bytes write() const;
};

// Reading macroblocks is most of the concealer's work, and finds nothing in a picture that another
// concealer has vouched for. But then its motion does not help to fill later holes.
enum class Reading {
  kMacroblocks,
  kWhole,       // only the headers of a picture that has no holes
  kFilled,      // or whose holes are filled already
  kIncomplete,  // packets are missing, so an H.265 picture cannot be judged by its headers
};

struct ReceivedPicture {
  h264::Slice model;  // holds what all slices of the picture share
  std::vector<ReceivedSlice> slices;
  std::vector<Hole> holes;
  bool has_b_slices = false;
  Reading reading = Reading::kMacroblocks;
  // Why its macroblocks were not read. Its holes are then unknown.
  std::optional<std::string_view> not_covered;
  int cut_slices = 0;      // that were sound only in part
  int dropped_slices = 0;  // of which nothing was

  bool is_damaged() const { return !holes.empty() || cut_slices > 0 || dropped_slices > 0; }
  int lost_macroblocks() const;
  double lost_share() const { return 1.0 * lost_macroblocks() / model.picture_size_in_mbs(); }
  // Whether a slice that came has other numbers, references or marking than it was sent with.
  bool is_renumbered() const;

  template <typename Change>
  void change_headers(Change change) {
    change(model.header);
    for (ReceivedSlice& received : slices) {
      change(received.slice.header);
    }
  }
};

// Gives the macroblocks of a slice that someone has read before, or null. Many receivers of one
// stream, as in a simulation, can share that work.
using SliceLookup = std::function<std::shared_ptr<const h264::SliceData>(ByteView nal)>;

// The result points into `unit`. `lookup` may be empty.
ReceivedPicture read_picture(const h264::Picture& picture, const video::AccessUnit& unit,
                             const SliceLookup& lookup, Reading reading = Reading::kMacroblocks);

// A picture of which nothing arrived.
ReceivedPicture lost_picture(const h264::Slice& model);

}  // namespace triage::conceal
