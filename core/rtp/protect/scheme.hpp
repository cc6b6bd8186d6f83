// What a scheme is to the code that serves them all.
#pragma once

#include "core/base/log.hpp"
#include "core/rtp/protect/settings.hpp"
#include "core/rtp/stream/send_stream.hpp"

namespace triage::transport {

// What a protector works with. It outlives each of them.
struct ProtectionContext {
  ProtectionSettings settings;
  Budget& budget;
  SendStream stream;
  std::unique_ptr<Packetizer> packetizer;
  Log log;
  // Counts that go on when the protector changes.
  std::int64_t slices_seen = 0;
  std::uint16_t blocks_sent = 0;

  Duration window() const { return repair_window(settings.latency); }
};

// The sending side of a scheme: it takes pictures, and sends media and repair through the stream.
class Protector {
 public:
  explicit Protector(ProtectionContext& context) : context_(context) {}
  virtual ~Protector() = default;

  // Called before a keyframe has earned its budget.
  virtual void expect_keyframe(Time /*now*/) {}
  virtual void send(const SourcePicture& picture, std::vector<Unit> units, Time now,
                    Time next_picture) = 0;
  virtual std::optional<Time> deadline() const = 0;
  // Called when the deadline has come.
  virtual void advance(Time now) { close(now); }
  // Protects all that is still open.
  virtual void close(Time now) = 0;
  // A NACK is repeated after `retry_time`.
  virtual void hear(const wire::Feedback& /*feedback*/, Duration /*retry_time*/, Time /*now*/) {}
  // The oldest packet that later parity may cover. The history keeps all from there on.
  virtual std::optional<wire::SequenceNumber> oldest_open() const { return std::nullopt; }

 protected:
  ProtectionContext& context() const { return context_; }
  const ProtectionSettings& settings() const { return context_.settings; }
  Budget& budget() const { return context_.budget; }

 private:
  ProtectionContext& context_;
};

struct ProtectorKind {
  const char* description;  // for the log
  std::unique_ptr<Protector> (*make)(ProtectionContext& context);
};

template <typename Kind>
std::unique_ptr<Protector> make_protector(ProtectionContext& context) {
  return std::make_unique<Kind>(context);
}

// What a scheme may choose by, besides the settings.
struct StreamShape {
  bool has_long_slices = false;  // most of the stream is in slices of several packets
  std::int64_t pixels = 0;
  bool is_fast = false;  // its rate is far past what can be requantised on the side
};

struct SchemeTraits {
  const char* name;  // as users type it
  const char* description;
  allocate::Strategy strategy = allocate::Strategy::kSubset;
  // Asked at each picture. When the answer changes, the old protector is closed.
  const ProtectorKind& (*choose)(const ProtectionSettings& settings, const StreamShape& shape);
  // Its media waits for the whole repair window and travels inside its repair packets. So nothing
  // can be retransmitted, and it needs all of its overhead.
  bool holds_media = false;
  bool can_be_rateless = false;
  // Who chooses it has asked for discarding, even without stating a loss.
  bool discards_on_a_guess = false;
  // Whether `arq=auto` retransmits coarse copies.
  bool (*answers_coarsely)(const ProtectionSettings& settings) = nullptr;
};

// A `choose` for schemes with one kind of protector.
template <const ProtectorKind& kKind>
const ProtectorKind& always(const ProtectionSettings& /*settings*/, const StreamShape& /*shape*/) {
  return kKind;
}

const SchemeTraits& traits_of(Scheme scheme);

}  // namespace triage::transport
