#pragma once

#include <functional>

#include "core/video/heal/lazy_concealer.hpp"
#include "core/video/heal/reference_log.hpp"

namespace triage::heal {

// Where a timeline stood before some picture.
struct Checkpoint {
  LazyConcealer concealer;
  ReferenceLog references;
};

// Which picture a frame is, in any timeline.
struct Label {
  std::int64_t tag = 0;
  std::optional<std::uint64_t> id;  // the caller's; nothing for a picture that it never gave
  std::optional<Time> pts;
};

struct LabelledFrame {
  video::FramePtr frame;  // null for a picture that was passed over
  Label label;
  bool is_replayed = false;
};

// One version of the stream: a concealer, and the decoder that it feeds.
class Timeline {
 public:
  using IsWanted = std::function<bool(const Label&)>;

  explicit Timeline(const video::DecoderOptions& options) : decoder_(options) {}

  // Both return the frames that are due for display. `serial` numbers the deliveries.
  std::vector<LabelledFrame> decode(DeliveryPtr& delivery, std::int64_t serial,
                                    std::optional<std::uint64_t> id);
  // Passes over the pictures that nothing predicts from, unless they are wanted.
  std::vector<LabelledFrame> replay(DeliveryPtr& delivery, std::int64_t serial,
                                    std::optional<std::uint64_t> id, const IsWanted& is_wanted);
  // Makes the pictures that are missing among the last ones.
  std::vector<LabelledFrame> finish(std::int64_t serial);
  // Returns the frames that are still held, and starts afresh with the parameter sets so far.
  std::vector<LabelledFrame> drain();

  const Checkpoint& checkpoint() const { return state_; }
  // Needs a timeline that has been drained. `other` is the one that it is to replace.
  void go_back_to(const Checkpoint& checkpoint, const Timeline& other);
  bool holds(std::int64_t tag) const { return held_.contains(tag); }
  video::Decoder& decoder() { return decoder_; }

 private:
  struct Held {
    Label label;
    bool is_replayed = false;
  };

  std::vector<LabelledFrame> decode_units(conceal::Concealed concealed, std::int64_t serial,
                                          std::optional<std::uint64_t> id,
                                          const IsWanted& is_wanted);
  std::vector<video::FramePtr> decode_unit(h264::AccessUnit unit, const Label& label,
                                           const conceal::Filling* filling, bool is_wanted);
  void add_labels(std::vector<video::FramePtr> frames, std::vector<LabelledFrame>& labelled);

  Checkpoint state_;
  video::Decoder decoder_;
  std::map<std::int64_t, Held> held_;  // by tag: the pictures that went in and have not come out
};

}  // namespace triage::heal
