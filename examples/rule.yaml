extends: hybrid_demo
plugins: [rule.py]
rules: [cheap_and_dear]
variants: []
