// The ways to answer a NACK.
#pragma once

#include "core/rtp/protect/codes.hpp"
#include "core/rtp/protect/settings.hpp"

namespace triage::transport {

// The values are public: applications set them as numbers.
enum class Arq {
  kAuto = 0,
  kNone = 1,
  kResend = 2,
  kParity = 3,
  kCoarseResend = 4,
  kCoarseParity = 5
};

struct ArqTraits {
  enum class Type {
    kOne,     // the packets, with copies as spares
    kTwo,     // fresh parity
    kHybrid,  // the packets, with parity as spares
  };

  Choice<Arq> choice;
  Type type = Type::kHybrid;
  bool is_coarse = false;
};

const ArqTraits& traits_of(Arq arq);
// What stands in for it where there are no coarse copies.
inline Arq exact_form_of(Arq arq) {
  return traits_of(arq).is_coarse ? Arq::kAuto : arq;
}
std::span<const Choice<Arq>> arq_names();

// What would make up for one lost packet.
struct Candidate {
  SentPacket* packet = nullptr;
  allocate::Packet value;
  std::vector<allocate::Demand> demand;  // empty for all of it at its worth, or nothing
  wire::SequenceNumber first;            // of the packets that it makes up for
  bool is_exact = true;                  // it can travel as a retransmission
  int columns = 1;                       // that it takes in a code
  std::optional<ByteCount> parity_size;  // nothing where parity is as long as the longest packet
};

// What answers are made of. This one is the packets as they are.
class AnswerForm {
 public:
  virtual ~AnswerForm() = default;

  virtual wire::Code code() const { return wire::Code::kReedSolomon; }
  virtual Candidate candidate_for(SentPacket& packet) const {
    return {&packet, packet.value, {}, packet.sequence()};
  }
  // Whether one header can name `next` as well as those from `first` on, which take `columns`.
  virtual bool fits(const Candidate& first, int /*columns*/, const Candidate& next) const {
    return next.first - first.first < wire::kMaskBits;
  }
};

// Of the generator. Every code has room for this many beside the columns of an answer.
constexpr int kAnswerRows = 63;

}  // namespace triage::transport
