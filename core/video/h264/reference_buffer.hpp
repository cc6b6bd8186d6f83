// The frames that a decoder holds for reference, and their marking (8.2.5).
#pragma once

#include "core/video/h264/picture_order.hpp"

namespace triage::h264 {

// Names a frame, or a pair of fields, for the life of a stream.
enum class FrameId : std::int64_t { kNone = -1 };

enum class Marking : std::uint8_t { kUnused, kShortTerm, kLongTerm };

struct ReferenceFrame {
  FrameId id = FrameId::kNone;  // kNone stands for a frame that a gap in frame_num left out
  int frame_num = 0;
  int long_term_frame_idx = 0;
  std::array<Marking, 2> marking{};
  FieldOrders orders{};

  // For a frame, whether both of its fields are.
  bool is(Marking wanted, Structure part) const;
  bool has_field(Marking wanted) const { return marking[0] == wanted || marking[1] == wanted; }
};

// The picture being decoded, as far as marking and lists depend on it.
struct CurrentPicture {
  FrameId id = FrameId::kNone;
  Structure structure = Structure::kFrame;
  bool is_second_field = false;
  int frame_num = 0;
  int max_frame_num = 16;
  FieldOrders orders{};

  Order order() const { return order_of(orders, structure); }
  bool is_field() const { return structure != Structure::kFrame; }
  int pic_num() const { return is_field() ? 2 * frame_num + 1 : frame_num; }
  int max_pic_num() const { return is_field() ? 2 * max_frame_num : max_frame_num; }
  // PicNum or LongTermPicNum of a part of another frame (8.2.4.1).
  int number_of(const ReferenceFrame& frame, Structure part, Marking marking) const;
  // The parts of a frame that this picture can refer to: the whole, or each field.
  std::span<const Structure> referable_parts() const;
};

class ReferenceBuffer {
 public:
  struct Found {
    std::size_t index = 0;
    Structure part = Structure::kFrame;
  };

  const std::vector<ReferenceFrame>& frames() const { return frames_; }
  std::optional<Found> find(const CurrentPicture& current, Marking marking, int number) const;

  // Stores a reference picture and marks the others as its header says. It makes the best of
  // operations that cannot be carried out, and returns those that would do the same legally.
  std::optional<std::vector<MarkingOperation>> store(const CurrentPicture& current,
                                                     const SliceHeader& header, const Sps& sps);

  // The operations with which `current` drops every frame but its own.
  std::vector<MarkingOperation> operations_to_empty(const CurrentPicture& current) const;

 private:
  using Operations = std::vector<MarkingOperation>;

  void carry_out(const MarkingOperation& operation, const CurrentPicture& current,
                 Operations& done);
  void assign_long_term(std::size_t frame_index, Structure part, int long_term_frame_idx);
  void add_drop(const CurrentPicture& current, const ReferenceFrame& frame,
                Operations& operations) const;
  std::optional<std::size_t> oldest(const CurrentPicture& current, Marking marking) const;
  std::size_t entry_for(const CurrentPicture& current);

  std::vector<ReferenceFrame> frames_;
  int long_term_limit_ = 0;  // MaxLongTermFrameIdx + 1
};

}  // namespace triage::h264
