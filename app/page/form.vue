<!-- The choice of view, the buttons and the controls, and the address that holds their settings.
     What the user drags or types is held here until the server has answered it. Then the server's value shows. -->
<template>
  <div class="view">
    <div class="views">
      <v-btn v-for="name in form.views" :key="name" :text="name !== form.view" color="primary" small depressed @click="open(name)">
        {{ name[0].toUpperCase() + name.slice(1) }}
      </v-btn>
    </div>
    <div class="buttons" v-if="form.view">
      <v-btn class="play" color="primary" depressed @click="ask('press', play)">{{ play }}</v-btn>
      <v-btn v-for="(label, place) in form.buttons" :key="place" outlined @click="press(label, $event)">{{ label }}</v-btn>
    </div>
    <span class="message" role="status">{{ form.message }}</span>
    <div class="controls card" v-if="form.view" :key="form.view">
      <div class="presets">
        <v-btn v-for="{label, runs} in form.presets" :key="label" :outlined="!runs" color="primary" small depressed @click="ask('preset', label)">
          {{ label }}
        </v-btn>
      </div>
      <div v-for="slider in form.sliders" :key="slider.label" :class="['slider', {speed: slider.label === 'Speed'}]">
        <span :class="['heading', 'slider-' + slider.label]">{{ slider.label + slider.meaning }}: {{ reading(slider) }}</span>
        <v-slider
          :value="shownIn(slider)"
          :min="slider.low"
          :max="slider.high"
          :step="slider.step"
          :aria-label="slider.label"
          dense
          hide-details
          @input="hold(slider, $event)"
          @change="release(slider, 'slide', slider.label, $event)"
        />
      </div>
      <div class="fields">
        <component
          v-for="field in form.fields"
          :is="field.options ? 'v-select' : 'v-text-field'"
          :key="field.name"
          :class="['field-' + field.name, {wide: field.refusal}]"
          :label="field.label"
          :items="field.options"
          :value="shownIn(field)"
          :error-messages="field.refusal"
          dense
          hide-details="auto"
          @input="hold(field, $event)"
          @change="release(field, 'enter', field.name, $event || '')"
        />
      </div>
      <div class="downloads"><jupyter-widget v-for="child in children" :key="child" :widget="child" /></div>
    </div>
  </div>
</template>

<script>
module.exports = {
  // `held` has, by a control's label, its value, the number of the event that sent that value, and whether any
  // value was sent that has no answer yet. `pressed` is the button that got the last single click.
  data() { return { held: {}, asked: 0, pressed: "" }; },
  computed: {
    play() { return this.form.playing ? "Pause" : "Play"; },
  },
  watch: {
    "form.answered"(answered) {
      this.held = Object.fromEntries(Object.entries(this.held).filter(([, {asked}]) => !asked || asked > answered));
      if (answered === this.asked) this.writeAddress();
    },
    "form.view"() { this.held = {}; },
    "form.query"() { this.writeAddress(); },
  },
  mounted() {
    window.addEventListener("popstate", this.visit);
    this.writeAddress();
  },
  destroyed() { window.removeEventListener("popstate", this.visit); },
  methods: {
    ask(action, ...given) {
      this.asked = Math.max(this.asked, this.form.answered || 0) + 1;
      this.send({action, given, view: action === "visit" ? "" : this.form.view, asked: this.asked});
    },
    shownIn(control) { return (this.held[control.label] || control).value; },
    reading(slider) {
      return slider.words[this.shownIn(slider)] || (this.held[slider.label] ? this.shownIn(slider) : slider.text);
    },
    hold({label, value: shown}, value) {
      const isOnItsWay = (this.held[label] || {}).sent;
      if (value === shown && !isOnItsWay) this.$delete(this.held, label);
      else if (value !== (this.held[label] || {}).value) this.$set(this.held, label, {value, sent: isOnItsWay});
    },
    // Each value makes a new model, so it is sent only when a slider is let go, or on Enter or on leaving a field.
    release({label}, action, name, value) {
      if (!this.held[label] || this.held[label].asked) return;
      this.ask(action, name, value);
      this.$set(this.held, label, {value, sent: true, asked: this.asked});
    },
    // Release turns into its opposite, which the second click of a double click must not press.
    press(label, {detail: clicks}) {
      if (clicks < 2) this.pressed = label;
      if (label === this.pressed) this.ask("press", label);
    },
    open(name) {
      if (name === this.form.view && !this.form.message) return;
      history.pushState(null, "", "?view=" + name);
      this.visit();
    },
    visit() { this.ask("visit", location.search.slice(1)); },
    writeAddress() {
      const query = this.form.query;
      if (typeof query === "string") history.replaceState(history.state, "", location.pathname + (query && "?" + query));
    },
  },
};
</script>
