// $TRIAGE_FUZZ_TARGET names the target.

#include <map>
#include <string>

#include "tests/fuzz/targets.hpp"

namespace {

using triage::Codec;

template <auto kTarget, Codec kCodec>
void with(triage::ByteView input) {
  kTarget(input, kCodec);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace triage::fuzz;
  static const auto kTarget =
      std::map<std::string, void (*)(triage::ByteView)>{
          {"bridge", fuzz_bridge},
          {"aac", fuzz_aac},
          {"settings", fuzz_settings},
          {"headers", with<fuzz_headers, Codec::kH264>},
          {"h265-headers", with<fuzz_headers, Codec::kH265>},
          {"macroblocks", fuzz_macroblocks},
          {"concealer", with<fuzz_concealer, Codec::kH264>},
          {"h265-concealer", with<fuzz_concealer, Codec::kH265>},
          {"requantiser", fuzz_requantiser},
          {"importance", fuzz_importance},
          {"packets", fuzz_packets},
          {"feedback", fuzz_feedback},
          {"radio", fuzz_radio},
          {"healing", with<fuzz_healing, Codec::kH264>},
          {"h265-healing", with<fuzz_healing, Codec::kH265>},
          {"tracks", fuzz_tracks},
          {"calls", fuzz_calls},
          {"bond", fuzz_bond},
      }
          .at(std::getenv("TRIAGE_FUZZ_TARGET"));
  kTarget({data, size});
  return 0;
}
