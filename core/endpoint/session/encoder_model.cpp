#include "core/endpoint/session/encoder_model.hpp"

#include <utility>

namespace triage::transport {

using namespace std::chrono_literals;

void EncoderModel::add(ByteCount size, ByteRate target, Time now) {
  constexpr Duration kRecent = 300ms;           // evens out single pictures
  constexpr Duration kOvershootMemory = 4s;     // a GOP or more
  constexpr Duration kLagMemory = 20s;          // holds some changes of the target
  constexpr Duration kLongestInterval = 500ms;  // a longer one is a pause of the source
  const std::optional<Time> previous = std::exchange(latest_, now);
  if (!previous) {
    for (Guess& guess : guesses_) {
      guess.target = guess.recent_target = recent_rate_ = target;
    }
    return;
  }
  const Duration elapsed = std::clamp<Duration>(now - *previous, 1ms, kLongestInterval);
  const double seconds = to_seconds(elapsed);
  const double factor = overshoot();
  recent_rate_ += (size.real() / seconds - recent_rate_) * (1 - faded(elapsed, kRecent));
  made_ = made_ * faded(elapsed, kOvershootMemory) + size.real();
  for (Guess& guess : guesses_) {
    guess.target += (target - guess.target) * (1 - faded(elapsed, guess.lag));
    guess.recent_target += (guess.target - guess.recent_target) * (1 - faded(elapsed, kRecent));
    guess.asked = guess.asked * faded(elapsed, kOvershootMemory) + guess.target * seconds;
    guess.error = guess.error * faded(elapsed, kLagMemory) +
                  std::abs(recent_rate_ - factor * guess.recent_target) * seconds;
  }
}

double EncoderModel::overshoot() const {
  // An encoder that makes much less has a still scene, which may end with any picture.
  constexpr double kLeast = 0.9;
  constexpr double kMost = 2;
  return best().asked > 0 ? std::clamp(made_ / best().asked, kLeast, kMost) : 1;
}

}  // namespace triage::transport
