// $TRIAGE_FUZZ_TARGET names the target.

#include <map>
#include <string>

#include "tests/fuzz/targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace triage::fuzz;
  static const auto kTarget =
      std::map<std::string, void (*)(triage::ByteView)>{
          {"bridge", fuzz_bridge},
          {"headers", fuzz_headers},
          {"macroblocks", fuzz_macroblocks},
          {"concealer", fuzz_concealer},
          {"requantiser", fuzz_requantiser},
          {"importance", fuzz_importance},
          {"packets", fuzz_packets},
          {"feedback", fuzz_feedback},
          {"radio", fuzz_radio},
          {"healing", fuzz_healing},
          {"tracks", fuzz_tracks},
          {"calls", fuzz_calls},
          {"bond", fuzz_bond},
      }
          .at(std::getenv("TRIAGE_FUZZ_TARGET"));
  kTarget({data, size});
  return 0;
}
