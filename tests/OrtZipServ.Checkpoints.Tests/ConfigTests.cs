using System.Text.Json.Nodes;
using OrtZipServ.Checkpoints.Families;
using OrtZipServ.Checkpoints.Traits;
using OrtZipServ.Rewrite;

namespace OrtZipServ.Checkpoints.Tests;

/// <summary>What a configuration means. The expected values follow Transformers' source.</summary>
public sealed class ConfigTests
{
    private const string Types = """ "layer_types": ["full_attention", "sliding_attention", "full_attention"] """;

    [Theory]
    [InlineData("llama", 4096, 32, 128, 2048, 1e4, false)]
    [InlineData("qwen2", 4096, 32, 128, 32768, 1e4, false)]
    [InlineData("qwen3", 4096, 32, 128, 32768, 1e4, false)]
    [InlineData("qwen3_moe", 2048, 4, 64, 32768, 1e4, false)]
    [InlineData("gemma2", 2304, 4, 256, 8192, 1e4, true)]
    [InlineData("gemma3_text", 2304, 4, 256, 131072, 1e4, true)]
    [InlineData("mistral", 4096, 8, 128, 131072, 1e4, false)]
    [InlineData("ministral3", 4096, 8, 128, 16384, 1e6, false)]
    [InlineData("mixtral", 4096, 8, 128, 131072, 1e6, false)]
    [InlineData("phi3", 3072, 32, 96, 4096, 1e4, false)]
    [InlineData("smollm3", 2048, 4, 128, 32768, 2e6, true)]
    [InlineData("granite", 4096, 32, 128, 2048, 1e4, false)]
    public void AbsentKeys_TakeTheFamilysDefaults(
        string type, int hidden, int keyValueHeads, int headSize, int context, double theta, bool tied)
    {
        DecoderTraits traits = TestCheckpoint.Parse(new JsonObject { ["model_type"] = type }).Traits;

        Assert.Equal(
            (hidden, keyValueHeads, headSize, context, tied),
            (traits.Hidden, traits.KeyValueHeads, traits.HeadSize, traits.Context, traits.Tied));
        Assert.Equal(Math.Pow(theta, -2.0 / headSize), traits.Layers[0].Rope!.Frequencies[1], 1e-6);
    }

    [Theory]
    [InlineData("mistral", "", "4096 4096 4096")]
    [InlineData("mistral", """ "sliding_window": null """, "- - -")]
    [InlineData("mistral", Types, "- 4096 -")]
    [InlineData("ministral", """ "sliding_window": 1e3 """, "1000 1000 1000")]
    [InlineData("mixtral", "", "- - -")]
    [InlineData("phi3", """ "sliding_window": 9 """, "9 9 9")]
    [InlineData("llama", """ "sliding_window": 1e999 """, "- - -")]
    [InlineData("qwen2", """ "sliding_window": 9, "max_window_layers": 1 """, "- - -")]
    [InlineData("qwen2", """ "sliding_window": 9, "max_window_layers": 1, "use_sliding_window": true """, "- 9 9")]
    [InlineData("qwen3", """ "use_sliding_window": true, """ + Types, "- 4096 -")]
    [InlineData("qwen3_moe", """ "use_sliding_window": true, "max_window_layers": 2 """, "4096 4096 4096")]
    [InlineData("gemma2", "", "4096 - 4096")]
    [InlineData("gemma3_text", """ "sliding_window_pattern": 3 """, "4096 4096 -")]
    [InlineData("gemma3_text", """ "sliding_window_pattern": 3, """ + Types, "- 4096 -")]
    [InlineData(
        "smollm3", """ "use_sliding_window": true, "sliding_window": 9, "no_rope_layers": [0, 1, 1] """, "9 - -")]
    public void Windows_FollowTheFamilysRule(string type, string settings, string windows) => Assert.Equal(
        windows,
        string.Join(' ', Read(type, """ "num_hidden_layers": 3, """ + settings).Layers.Select(
            l => $"{l.Window}" is [_, ..] size ? size : "-")));

    [Fact]
    public void ANull_IsNotAnAbsentKey()
    {
        DecoderTraits traits = Read("gemma2", """
            "num_key_value_heads": null, "final_logit_softcapping": null, "tie_word_embeddings": null, "head_dim": null
            """);

        Assert.Equal((4, 32, false), (traits.KeyValueHeads, traits.HeadSize, traits.Tied));
        Assert.Equal((null, 50), (traits.LogitCap, traits.AttentionCap));
    }

    [Fact]
    public void SparseLayers_FollowTheStepAndTheDenseList() => Assert.Equal(
        [false, true, false, false, false, true],
        Read("qwen3_moe", """ "num_hidden_layers": 6, "decoder_sparse_step": 2, "mlp_only_layers": [3] """)
            .Layers.Select(layer => layer.Experts is not null));

    [Theory]
    [InlineData(""" "rope_scaling": {} """, 1, new[] { 1, 0.316228, 0.1, 0.0316228, 0.01, 0.00316228 })]
    [InlineData(""" "rope_theta": 1e8, "rope_parameters": { "rope_type": "default" } """, 1, new[] { 1, 0.1, 0.01 })]
    [InlineData(""" "rope_theta": 5, "rope_parameters": { "rope_theta": 1e8 } """, 1, new[] { 1, 0.1, 0.01 })]
    [InlineData(""" "rope_scaling": { "type": "linear", "factor": 2 } """, 1, new[] { 0.5, 0.158114, 0.05 })]
    [InlineData(
        """
        "rope_scaling": { "rope_type": "llama3", "factor": 8, "low_freq_factor": 1, "high_freq_factor": 4,
                          "original_max_position_embeddings": 256 }
        """,
        1,
        new[] { 1, 0.316228, 0.1, 0.00661311, 0.00125, 0.000395285 })]
    [InlineData(
        """ "rope_parameters": { "rope_type": "yarn", "factor": null, "original_max_position_embeddings": 1024 } """,
        1.138629,
        new[] { 1, 0.316228, 0.08125, 0.0197642, 0.004375, 0.000790569 })]
    [InlineData(
        """
        "rope_scaling": { "type": "yarn", "factor": 4, "original_max_position_embeddings": 1024, "beta_fast": 8,
                          "beta_slow": 2, "truncate": false, "mscale": 2, "mscale_all_dim": 0.5 }
        """,
        1.194465,
        new[] { 1, 0.316228, 0.1, 0.0240999, 0.0025, 0.000790569 })]
    [InlineData(""" "rope_scaling": { "type": "yarn", "factor": 4, "attention_factor": 0.7 } """, 0.7, new[] { 1.0 })]
    [InlineData(
        """
        "original_max_position_embeddings": 1024, "rope_scaling": { "type": "longrope",
        "short_factor": [2, 1, 4, 1, 1, 1, 1, 1], "long_factor": [9, 9, 9, 9, 9, 9, 9, 9] }
        """,
        1.095445,
        new[] { 0.5, 0.316228, 0.025 })]
    public void Rope_HasTransformersFrequencies(string settings, double amplitude, double[] first)
    {
        Rope rope = Read("llama", """ "head_dim": 16, "max_position_embeddings": 4096, """ + settings).Layers[0].Rope!;

        Assert.Equal(amplitude, rope.Amplitude, 1e-6);
        Assert.All(first, (expected, pair) => Assert.Equal(1, rope.Frequencies[pair] / expected, 1e-5));
    }

    [Theory]
    [InlineData("""
        "rope_theta": 1e16, "rope_local_base_freq": 1e8, "rope_scaling": { "rope_type": "linear", "factor": 2 }
        """)]
    [InlineData("""
        "rope_parameters": { "sliding_attention": { "rope_theta": 1e8 },
                             "full_attention": { "rope_type": "linear", "factor": 2, "rope_theta": 1e16 } }
        """)]
    public void Gemma3_HasARopeForEachTypeOfLayer(string settings)
    {
        DecoderTraits traits = Read("gemma3_text", """ "head_dim": 16, "sliding_window_pattern": 2, """ + settings);

        Assert.Equal(0.1, traits.Layers[0].Rope!.Frequencies[1], 1e-7);
        Assert.Equal(0.005, traits.Layers[1].Rope!.Frequencies[1], 1e-7);
    }

    [Theory]
    [InlineData("gpt2", "", "gemma3, gemma3_text, granite, llama")]
    [InlineData("gpt2", "", "onnxruntime-genai builder")]
    [InlineData("llama", """ "quantization_config": { "quant_method": "awq" } """, "quantised")]
    [InlineData("llama", """ "architectures": ["LlamaForSequenceClassification"] """, "architectures")]
    [InlineData(
        "llama", """ "rope_scaling": { "type": "dynamic", "factor": 2 } """, "rope_scaling.type is \"dynamic\"")]
    [InlineData("llama", """ "rope_scaling": { "mrope_section": [8, 4, 4] } """, "rope_scaling.mrope_section")]
    [InlineData("llama", """ "partial_rotary_factor": 0.5 """, "partial_rotary_factor")]
    [InlineData("phi3", """ "partial_rotary_factor": 0.25 """, "multiple of 16")]
    [InlineData("llama", """ "head_dim": 100 """, "multiple of 16")]
    [InlineData("llama", """ "hidden_act": "relu2" """, "hidden_act is \"relu2\"")]
    [InlineData("mixtral", """ "hidden_act": "gelu" """, "experts take only silu")]
    [InlineData("llama", """ "sliding_window": 8 """, "sliding_window is 8")]
    [InlineData("llama", """ "is_causal": false """, "is_causal")]
    [InlineData("gemma3_text", """ "use_bidirectional_attention": true """, "use_bidirectional_attention")]
    [InlineData("gemma3_text", """ "rope_parameters": { "rope_theta": 5 } """, "rope_parameters.rope_theta")]
    [InlineData("qwen3", """ "layer_types": ["full_attention", "linear_attention"] """, "'linear_attention'")]
    [InlineData("phi3", """ "layer_types": ["full_attention", "sliding_attention"] """, "layer_types")]
    public void WhatIsNotImplemented_IsRefusedByName(string type, string settings, string words) =>
        Assert.Contains(words, Assert.Throws<ModelException>(() => Read(type, settings)).Message);

    [Theory]
    [InlineData("llama", """ "num_attention_heads": 0 """, "num_attention_heads is 0")]
    [InlineData("llama", """ "num_hidden_layers": 2e9 """, "num_hidden_layers")]
    [InlineData("llama", """ "num_key_value_heads": 3 """, "a divisor")]
    [InlineData("llama", """ "rope_theta": null """, "rope_theta is null")]
    [InlineData("llama", """ "rope_scaling": { "type": "linear" } """, "rope_scaling.factor is absent")]
    [InlineData("phi3", """ "rope_scaling": { "type": "longrope", "short_factor": [1] } """, "list of 16")]
    [InlineData("qwen2", """ "layer_types": ["sliding_attention", "full_attention"] """, "sliding_window")]
    [InlineData("qwen2", """ "layer_types": ["full_attention"] """, "each of the 2 layers")]
    [InlineData("mixtral", """ "num_experts_per_tok": 9 """, "from 1 to 8")]
    [InlineData("gemma3", "", "text_config")]
    public void AnImpossibleValue_IsNamed(string type, string settings, string words) =>
        Assert.Contains(words, Assert.Throws<InvalidDataException>(() => Read(type, settings)).Message);

    [Theory]
    [InlineData("llama", """ "max_position_embeddings": 1e6 """, null, 131072)]
    [InlineData("llama", """ "max_position_embeddings": 1e6 """, 500_000, 500_000)]
    [InlineData("qwen2", """ "rope_scaling": { "type": "yarn", "factor": 4 } """, null, 256)]
    [InlineData("llama", "", 65, null)]
    [InlineData("ministral3", """ "max_position_embeddings": 262144 """, 16385, null)]
    public void TheContext_StaysWithinWhatTheModelProvidesFor(string type, string settings, int? asked, int? given)
    {
        CheckpointConfig config = TestCheckpoint.Parse(TestCheckpoint.ConfigOf(type, settings));
        int Choose() => Checkpoint.Choose(config, new CheckpointOptions { ContextLength = asked }).Context;

        if (given is null)
        {
            Assert.Contains("--context", Assert.Throws<ModelException>(() => Choose()).Message);
        }
        else
        {
            Assert.Equal(given, Choose());
        }
    }

    private static DecoderTraits Read(string type, string settings) =>
        TestCheckpoint.Parse(TestCheckpoint.ConfigOf(type, settings)).Traits;
}
