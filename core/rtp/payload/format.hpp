// The one door to a codec: pictures become units with an importance, units become RTP payloads,
// and back. Nothing outside this folder looks inside either.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/base/codec.hpp"
#include "core/base/importance.hpp"
#include "core/base/shared_bytes.hpp"
#include "core/base/time.hpp"
#include "core/rtp/payload/coarsener.hpp"
#include "core/rtp/payload/transrater.hpp"

namespace triage::transport {

struct SourcePicture {
  std::span<const Bytes> units;             // in decoding order
  std::span<const Importance> importances;  // one for each slice
  Time presentation;
  Duration duration{};
  Duration waited{};          // at the sender, which is part of the latency
  bool follows_loss = false;  // before the sender, so it may have holes
  bool is_replayed = false;  // for a viewer who has joined. It waits for room, and is never trimmed
  Codec codec = Codec::kH264;
};

// A part of a picture that is sent or discarded whole.
struct Unit {
  enum class Role {
    kSlice,
    kSliceExtension,  // of no use without the slice before it
    kPreface,         // of no use without a slice of its picture
    kConfiguration,   // without which nothing decodes
    kOther,
  };

  ByteView bytes;
  Importance importance = 0;
  Role role = Role::kOther;
  bool is_new = false;  // configuration that no receiver has yet
};

struct Payload {
  SharedBytes bytes;
  std::span<const Unit> units;  // that it holds, or the one that it is a fragment of
  ByteCount skipped;            // of that unit, which earlier fragments hold
};

// What a payload says of itself.
struct PayloadInfo {
  bool starts_unit = true;  // both are true unless it is a fragment
  bool ends_unit = true;
  bool opens_stream = false;  // a decoder needs nothing from before it
  bool is_essential = false;
  double rank = 0;         // a guess at its importance per byte, for one who sees no pictures
  bool has_slice = false;  // or the start of one
  bool may_start_picture = false;  // a later part of a picture seldom looks so
  bool is_padding = false;         // or of a kind that receivers pass over
};

// The sending side of one stream, whose codec may change at any picture.
class Packetizer {
 public:
  struct Contents {
    std::vector<Unit> units;  // with any configuration that is due to be repeated
    ByteCount plain_size;     // on the link, as the stock payloader would send the picture
  };

  virtual ~Packetizer() = default;

  // Takes each picture in order. The units are valid until the next call. Throws for one past the
  // codec's limit.
  virtual Contents take(const SourcePicture& picture, ByteCount mtu, Time now) = 0;
  // The fewest payloads of at most `limit` bytes, in the latest picture's codec.
  virtual std::vector<Payload> packetize(std::span<const Unit> units, ByteCount limit) const = 0;
  // What an error of one in the latest picture will add up to. It learns from each call.
  virtual double error_spread(const SourcePicture& picture) = 0;
  // In a picture; zero while that is unknown.
  virtual std::int64_t pixels() const = 0;
};

std::unique_ptr<Packetizer> make_packetizer();
std::unique_ptr<Transrater> make_transrater();

// Only this codec is requantised.
constexpr Codec kCoarseCodec = Codec::kH264;
std::unique_ptr<Coarsener> make_coarsener();

// RFC 6184 or RFC 7798.
class PayloadFormat {
 public:
  explicit PayloadFormat(Codec codec) : codec_(codec) {}

  // Nothing for a damaged payload.
  std::optional<PayloadInfo> inspect(ByteView payload) const;
  // The units of one picture. An empty payload stands for packets that were lost.
  std::vector<Bytes> depacketize(std::span<const ByteView> payloads) const;

  // Whether a decoder can start at the picture.
  bool is_keyframe(std::span<const Bytes> units) const;
  // It is a recovery point, from which on all pictures that are shown are whole.
  bool starts_open_gop(std::span<const Bytes> units) const;
  // Whether nothing after it depends on what came before, either.
  bool is_idr(std::span<const Bytes> units) const;
  // Whether the picture may be displayed before one that was sent earlier.
  bool may_be_reordered(std::span<const Bytes> units) const;

  // Whether the payload is one that other formats and noise are not likely to give.
  bool recognises(ByteView payload) const;
  // Whether it starts as this codec's usually do, and the other's seldom.
  bool is_typical(ByteView payload) const;

 private:
  Codec codec_;
};

}  // namespace triage::transport
