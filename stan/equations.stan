// The {{ family.long }}.
//   {{ family.count.equation }}
//   {{ family.recall.equation }}{{ ", and then perhaps rounded" if heaping else "" }}
{% for c in regressions %}
//   {{ c.link.name }} {{ c.symbol }} = {{ c.equation }}
{% endfor %}
{% for e in effects %}
//   {{ e.name }}_i ~ N(0, {{ e.variance }})
{% endfor %}
