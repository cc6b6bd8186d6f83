#include "tools/bridge/target_program.hpp"

#include <unistd.h>

#include "core/base/setting_error.hpp"
#include "gst/system/gio_handles.hpp"
#include "gst/system/gst_handles.hpp"
#include "net/clock.hpp"
#include "tools/bridge/timing/sleep.hpp"

namespace triage::bridge {

using namespace std::chrono_literals;

TargetProgram::TargetProgram(const std::string& command, Target target, Console& console)
    : target_(std::move(target)), console_(console) {
  gchar** parsed = nullptr;
  if (!g_shell_parse_argv(command.c_str(), nullptr, &parsed, nullptr)) {
    throw SettingError("--on-target is not understood: write a program, and close its quotes");
  }
  const std::unique_ptr<gchar*, gst::FreeWith<g_strfreev>> words(parsed);
  words_.assign(parsed, parsed + g_strv_length(parsed));
  if (!gst::GlibPtr<gchar>(g_find_program_in_path(words_.front().c_str()))) {
    throw SettingError("--on-target names " + words_.front() +
                       ", which is no program: give its path, and make it executable");
  }
  thread_ = std::jthread(std::bind_front(&TargetProgram::watch, this));
}

void TargetProgram::watch(const std::stop_token& stop) const {
  constexpr Duration kInterval = 200ms;  // no encoder follows faster
  constexpr Duration kRetryAfterFailure = 2s;
  for (int told = 0; !stop.stop_requested(); sleep_for(kInterval, stop)) {
    const int target = target_();
    if (target == 0 || target == told) {
      continue;
    }
    if (const std::string fault = run(target, stop); fault.empty()) {
      told = target;
    } else if (!stop.stop_requested()) {
      console_.warn(words_.front() + " has failed (" + fault +
                    "), and is run again: try it by hand");
      sleep_for(kRetryAfterFailure, stop);
    }
  }
}

std::string TargetProgram::run(int target, const std::stop_token& stop) const {
  constexpr Duration kLongestRun = 5s;  // past a request to a camera that works
  const std::string rate = std::to_string(target);
  std::vector<const char*> arguments;
  std::ranges::transform(words_, std::back_inserter(arguments), &std::string::c_str);
  arguments.insert(arguments.end(), {rate.c_str(), nullptr});
  const udp::GObjectPtr<GSubprocessLauncher> launcher(
      g_subprocess_launcher_new(G_SUBPROCESS_FLAGS_NONE));
  // Standard output may be the stream.
  g_subprocess_launcher_take_stdout_fd(launcher.get(), dup(STDERR_FILENO));
  g_subprocess_launcher_unsetenv(launcher.get(), "TRIAGE_PASSPHRASE");
  udp::Failure failure;
  const udp::GObjectPtr<GSubprocess> process(
      g_subprocess_launcher_spawnv(launcher.get(), arguments.data(), failure.out()));
  if (!process) {
    return failure.message();
  }
  const Time end = udp::steady_now() + kLongestRun;
  for (; g_subprocess_get_identifier(process.get()) != nullptr; sleep_for(10ms, stop)) {
    if (stop.stop_requested() || udp::steady_now() > end) {
      g_subprocess_force_exit(process.get());
      return "it takes over 5 seconds";
    }
  }
  return g_subprocess_get_successful(process.get()) ? "" : "its exit code is not 0";
}

}  // namespace triage::bridge
