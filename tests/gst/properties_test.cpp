// Wrong values and untimely changes, for every property of every element.

#include <gtest/gtest.h>

#include <iomanip>
#include <sstream>

#include "tests/support/elements.hpp"

namespace triage::gst {
namespace {

using namespace std::chrono_literals;
using test::Pipeline;

// Pictures pass through the element named `it`, and come out at `out`.
std::string chain_around(const std::string& element) {
  const std::string uri = " uri=triage://127.0.0.1:" + std::to_string(test::free_port());
  std::string chain = element.starts_with("rcpc") ? "rcpcenc latency=0 ! rcpcdec "
                      : element.starts_with("h265")
                          ? "triageenc ! video/x-h265 ! h265importance ! h265conceal "
                      : element.starts_with("triages")
                          ? "triagesink async-handling=true" + uri + " triagesrc" + uri + ' '
                          : "triageenc ! h264importance ! rtptriagepay ! triagechannel ! "
                            "rtptriagedepay ! h264conceal ! "
                            "triagedec ";
  chain.insert(chain.find(element + ' ') + element.size(), " name=it");
  return "videotestsrc is-live=true ! video/x-raw,format=I420,width=64,height=64 ! "
         "x264enc tune=zerolatency key-int-max=5 ! " +
         chain + "! appsink name=out sync=false async=false drop=true max-buffers=1";
}

std::vector<std::string> element_names() {
  gst_init(nullptr, nullptr);
  std::vector<std::string> names;
  GList* features = gst_registry_get_feature_list_by_plugin(gst_registry_get(), "triage");
  for (GList* feature = features; feature != nullptr; feature = feature->next) {
    names.emplace_back(GST_OBJECT_NAME(feature->data));
  }
  gst_plugin_feature_list_free(features);
  return names;
}

std::vector<GParamSpec*> settings_of(GstElement* element) {
  guint count = 0;
  const GlibPtr<GParamSpec*> all(
      g_object_class_list_properties(G_OBJECT_GET_CLASS(element), &count));
  std::vector<GParamSpec*> specs(all.get(), all.get() + count);
  std::erase_if(specs, [element](const GParamSpec* spec) {
    return spec->owner_type != G_OBJECT_TYPE(element) || (spec->flags & G_PARAM_WRITABLE) == 0;
  });
  return specs;
}

bool is_live(const GParamSpec* spec) {
  return (spec->flags & GST_PARAM_MUTABLE_PLAYING) != 0;
}

std::string value_of(GstElement* element, const GParamSpec* spec) {
  if ((spec->flags & G_PARAM_READABLE) == 0) {
    return "hidden";
  }
  GValue value = G_VALUE_INIT;
  g_object_get_property(G_OBJECT(element), spec->name, &value);
  const GlibPtr<gchar> text(g_strdup_value_contents(&value));
  g_value_unset(&value);
  return text.get();
}

std::string text_of(double number) {
  return (std::ostringstream() << std::setprecision(12) << number).str();
}

// The declared range, and values outside it. All are empty for a property that has no range.
struct Limits {
  std::vector<std::string> ends;
  std::vector<std::string> beyond;
};

Limits limits_of(GParamSpec* spec) {
  if (G_IS_PARAM_SPEC_DOUBLE(spec)) {
    const GParamSpecDouble& real = *G_PARAM_SPEC_DOUBLE(spec);
    return {{text_of(real.minimum), text_of(real.maximum)},
            {text_of(real.minimum - 0.01), text_of(real.maximum + 0.01), "nan"}};
  }
  if (!G_IS_PARAM_SPEC_INT(spec)) {
    return {};
  }
  const GParamSpecInt& whole = *G_PARAM_SPEC_INT(spec);
  Limits limits = {{text_of(whole.minimum), text_of(whole.maximum)}, {text_of(whole.minimum - 1.)}};
  if (whole.maximum < G_MAXINT) {
    limits.beyond.push_back(text_of(whole.maximum + 1));
  }
  return limits;
}

// A legal value that is not the default.
std::string other_value(GParamSpec* spec) {
  const GValue* usual = g_param_spec_get_default_value(spec);
  if (G_IS_PARAM_SPEC_BOOLEAN(spec)) {
    return g_value_get_boolean(usual) != FALSE ? "false" : "true";
  }
  if (G_IS_PARAM_SPEC_ENUM(spec)) {
    return g_value_get_enum(usual) == 0 ? "1" : "0";
  }
  if (G_IS_PARAM_SPEC_STRING(spec)) {
    return "triage://127.0.0.1:9?passphrase=top-secret-words";
  }
  return G_IS_PARAM_SPEC_UINT(spec) ? "7" : limits_of(spec).ends.back();
}

class PlayingChain {
 public:
  explicit PlayingChain(const std::string& element) : pipeline_(chain_around(element)) {
    pipeline_.play();
    expect_pictures();
  }

  GstElement* element() const { return pipeline_.element("it"); }

  // Returns the warnings that it leads to.
  std::string set(const std::string& property, const std::string& value) {
    const std::size_t before = pipeline_.warnings().size();
    gst_util_set_object_arg(G_OBJECT(element()), property.c_str(), value.c_str());
    return pipeline_.warnings().substr(before);
  }

  void expect_refusal(const std::string& property, const std::string& value,
                      const std::string& advice) {
    SCOPED_TRACE(property + '=' + value);
    GParamSpec* spec =
        g_object_class_find_property(G_OBJECT_GET_CLASS(element()), property.c_str());
    const std::string before = value_of(element(), spec);
    const std::string warning = set(property, value);
    EXPECT_NE(warning.find(property + " stay"), std::string::npos) << warning;
    EXPECT_NE(warning.find(advice), std::string::npos) << warning;
    EXPECT_EQ(warning.find("secret"), std::string::npos) << warning;
    EXPECT_EQ(value_of(element(), spec), before);
  }

  void expect_pictures() {
    for (int count = 0; count < 4; ++count) {
      ASSERT_TRUE(pipeline_.pull()) << pipeline_.errors();
    }
    EXPECT_EQ(pipeline_.errors(), "");
  }

 private:
  Pipeline pipeline_;
};

std::string error_at_start(const std::string& element, const std::string& setting) {
  Pipeline pipeline(element + ' ' + setting + " name=it fakesrc num-buffers=0 ! fakesink");
  if (element == "triagesrc") {
    gst_util_set_object_arg(G_OBJECT(pipeline.element("it")), "uri",
                            ("triage://127.0.0.1:" + std::to_string(test::free_port())).c_str());
  }
  gst_element_set_state(pipeline.get(), GST_STATE_PAUSED);
  return pipeline.errors();
}

TEST(Properties, TheDeclaredRangeIsTheOneThatTheStartChecks) {
  int ranges = 0;
  for (const std::string& name : element_names()) {
    const ObjectPtr<GstElement> element(
        GST_ELEMENT(gst_object_ref_sink(gst_element_factory_make(name.c_str(), nullptr))));
    for (GParamSpec* spec : settings_of(element.get())) {
      const std::string property = spec->name;
      const Limits limits = limits_of(spec);
      ranges += limits.ends.empty() ? 0 : 1;
      for (const std::string& value : limits.ends) {
        EXPECT_EQ(error_at_start(name, property + '=' + value).find("range"), std::string::npos)
            << name << ' ' << property << '=' << value;
      }
      for (const std::string& value : limits.beyond) {
        const std::string error = error_at_start(name, property + '=' + value);
        EXPECT_NE(error.find("set " + property + " between"), std::string::npos) << name << error;
        EXPECT_NE(error.find(" and " + limits.ends.back()), std::string::npos) << name << error;
      }
    }
  }
  EXPECT_GE(ranges, 40);
}

TEST(Properties, AWrongOrUntimelyValueIsRefusedAndTheStreamGoesOn) {
  ASSERT_GE(element_names().size(), 10U);
  for (const std::string& name : element_names()) {
    SCOPED_TRACE(name);
    PlayingChain chain(name);
    for (GParamSpec* spec : settings_of(chain.element())) {
      if (!is_live(spec)) {
        chain.expect_refusal(spec->name, other_value(spec), "READY");
        continue;
      }
      for (const std::string& value : limits_of(spec).beyond) {
        chain.expect_refusal(spec->name, value, " and " + limits_of(spec).ends.back());
      }
      if (G_IS_PARAM_SPEC_STRING(spec)) {
        chain.expect_refusal(spec->name, "@", ", since ");
      }
    }
    chain.expect_pictures();
  }
}

TEST(Properties, AWrongCombinationIsRefusedAndTheRightOneTaken) {
  PlayingChain channel("triagechannel");
  channel.expect_refusal("outage-duration", "10", "set outage-interval");
  EXPECT_EQ(channel.set("outage-interval", "60000") + channel.set("seed", "0"), "");
  EXPECT_EQ(channel.set("outage-duration", "10"), "");
  channel.expect_refusal("snr", "3", "put rcpcdec");
  channel.expect_refusal("impulse-interval", "0.5", "or 0 for the preset's");
  channel.expect_pictures();

  PlayingChain radio("rcpcenc");
  EXPECT_EQ(radio.set("rate", "8/8"), "");
  radio.expect_refusal("scheme", "dual-no-discard", "set rate=8/9");
  radio.expect_pictures();
}

TEST(Properties, TheUriChangesOnlyWhileTheElementIsStopped) {
  PlayingChain chain("triagesink");
  GstURIHandler* handler = GST_URI_HANDLER(chain.element());
  EXPECT_FALSE(gst_uri_handler_set_uri(handler, "triage://127.0.0.1:9", nullptr));
  gst_element_set_state(GST_ELEMENT_PARENT(chain.element()), GST_STATE_READY);
  EXPECT_TRUE(gst_uri_handler_set_uri(handler, "triage://127.0.0.1:9", nullptr));
  EXPECT_STREQ(GlibPtr<gchar>(gst_uri_handler_get_uri(handler)).get(), "triage://127.0.0.1:9");
}

}  // namespace
}  // namespace triage::gst
