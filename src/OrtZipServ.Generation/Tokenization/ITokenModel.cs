namespace OrtZipServ.Generation.Tokenization;

/// <summary>The part of a tokenizer that handles the text between added tokens.</summary>
internal interface ITokenModel
{
    /// <param name="text">Text without added tokens; not empty.</param>
    /// <param name="atStart">Whether it begins the prompt.</param>
    IEnumerable<int> Encode(string text, bool atStart);

    /// <summary>The id of a token as the vocabulary spells it, if it is there.</summary>
    int? Id(string token);

    /// <summary>A token's UTF-8. Empty for an id with no token: embedding tables often have spare rows.</summary>
    byte[] Bytes(int id);
}
