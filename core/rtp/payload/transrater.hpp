// What a codec offers to a sender whose pictures are too large for the link.
#pragma once

#include "core/base/codec.hpp"
#include "core/base/importance.hpp"
#include "core/base/time.hpp"
#include "core/rtp/payload/coarsener.hpp"

namespace triage::transport {

class Transrater {
 public:
  struct Slice {
    ByteCount size;
    std::optional<Original::Forecast> forecast;  // nothing if it can only be sent or discarded
  };
  // For each slice. Nothing discards it.
  using Plan = std::vector<std::optional<Coarseness>>;

  virtual ~Transrater() = default;

  // Takes every picture in order, sent or not. Returns what an error of one in it will add up to,
  // which is 1 if no picture of the lowest temporal layer depends on it.
  virtual double follow(Codec codec, std::span<const Bytes> units) = 0;
  // The mean squared error that the encoder has left in the latest pictures, by their quantisers.
  virtual double coding_error() const = 0;
  // The mean size of a picture under which an encoder makes keyframes that show nothing.
  virtual ByteCount least_useful_size() const = 0;
  // These two take the picture that was followed last.
  virtual std::vector<Slice> read(std::span<const Bytes> units, bool may_requantise) = 0;
  // Needs read() first. Returns nothing if no slice is left.
  virtual std::vector<Bytes> write(std::span<const Bytes> units, const Plan& plan) = 0;
  // For a picture that is not sent. The next write() brings any configuration that it had.
  virtual void skip() = 0;
  // Whether the latest picture would show only the flaws of one that was not sent, and can be left
  // out in turn: it is of a higher temporal layer, or leads up to a keyframe.
  virtual bool is_orphan() const = 0;
  // Whether a picture that was not sent still has a bearing on the next.
  virtual bool has_skipped_lately() const = 0;
};

}  // namespace triage::transport
