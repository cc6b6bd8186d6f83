#include "core/rtp/protect/arq.hpp"

namespace triage::transport {
namespace {

using ArqType = ArqTraits::Type;

constexpr auto kArqs = std::to_array<ArqTraits>({
    {{Arq::kAuto, "auto", "Resend the packets asked for, with parity over the important ones"}},
    {{Arq::kNone, "none", "Answer no requests: forward repair only"}},
    {{Arq::kResend, "resend", "Type I: resend the packets asked for"}, ArqType::kOne},
    {{Arq::kParity, "parity", "Type II: send fresh parity"}, ArqType::kTwo},
    {{Arq::kCoarseResend, "coarse-resend",
      "SLEPr of Type I: send coarse copies of the packets asked for"},
     ArqType::kOne,
     true},
    {{Arq::kCoarseParity, "coarse-parity",
      "SLEPr of Type II: send fresh parity over coarse copies"},
     ArqType::kTwo,
     true},
});

}  // namespace

const ArqTraits& traits_of(Arq arq) {
  return entry_of(arq, kArqs);
}

std::span<const Choice<Arq>> arq_names() {
  static constexpr auto kNames = choices_of(kArqs);
  return kNames;
}

}  // namespace triage::transport
