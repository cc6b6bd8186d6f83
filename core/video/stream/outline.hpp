// What the headers of a unit tell, in terms that the two codecs share.
#pragma once

#include "core/video/h264/decoding_state.hpp"
#include "core/video/h264/picture.hpp"
#include "core/video/h265/decoding_state.hpp"
#include "core/video/stream/parameter_sets.hpp"

namespace triage::video {

struct SliceOutline {
  std::size_t nal_index = 0;  // in its access unit
  // These two count as if no slice were missing. In H.265 they are shares of the coding order.
  int first_macroblock = 0;
  int macroblocks = 0;
  int qp = 0;
  char type = 'I';  // or P or B
};

struct PictureOutline {
  std::vector<SliceOutline> slices;  // never empty
  SequenceFormat format;
  Order order = 0;
  Order order_after = 0;  // by which later pictures know it; H.264 can reset it
  int temporal_layer = 0;
  int temporal_layers = 1;
  bool restarts_order = false;  // before it
  bool resets_order = false;    // after it
  bool is_keyframe = false;
  bool is_reference = true;  // another picture may be predicted from it
  bool is_field = false;
  bool is_second_field = false;
  bool is_intra = false;
  bool has_b_slices = false;

  // These four are H.265's alone.
  bool passes_motion_on = false;  // later pictures predict their vectors from its own
  bool is_leading = false;
  std::vector<Order> sources;  // the pictures that it may be predicted from
  std::vector<Order> kept;     // those and the others that stay for later pictures

  int macroblocks() const { return format.macroblocks() / (is_field ? 2 : 1); }
};

struct Outline {
  Codec codec = Codec::kH264;
  std::vector<PictureOutline> pictures;  // usually one
  std::optional<int> recovery_frames;    // of a recovery point message
  // That of the codec has the same pictures and slices, and the other is empty.
  h264::ParsedUnit h264;
  h265::ParsedUnit h265;
};

// Follows a stream as its decoder would, by the headers alone. The codec may change at any unit.
class OutlineReader {
 public:
  // Takes every unit in order.
  Outline read(const AccessUnit& unit);

  ParameterSets& sets() { return sets_; }
  const ParameterSets& sets() const { return sets_; }

 private:
  PictureOutline follow(const h264::Picture& picture);
  PictureOutline follow(const h265::Picture& picture);

  ParameterSets sets_;
  h264::DecodingState h264_state_;
  h265::DecodingState h265_state_;
};

// Why Triage does not look inside the picture's slices, as in "the stream uses ...".
std::optional<std::string_view> why_not_covered(const Outline& outline, std::size_t picture);

}  // namespace triage::video
